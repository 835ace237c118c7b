"""What the drivers of all laws share: named boundaries, the run of the loop, modes, evolution."""
