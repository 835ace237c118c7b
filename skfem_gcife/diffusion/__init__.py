"""The equation -div(beta grad u) + c u = f: its data, its drivers and its results."""
