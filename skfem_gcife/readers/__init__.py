"""Files and pictures, read as points or as `Regions`."""
