"""What every layer needs: array types, Gauss rules, the user's data, the memory guard."""
