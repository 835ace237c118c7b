"""The long, seeded trials. Run one with `python -m sweeps.<name> <count>` from `tests/`."""
