"""The immersed element: materials, and the functions on cut cells that meet their conditions."""
