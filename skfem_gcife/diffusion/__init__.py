"""The interior penalty method for -div(beta grad u) = f."""
