"""What the drivers of all equations share: the element, the loop, conditions and the cell."""
