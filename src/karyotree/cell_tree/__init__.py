"""Trees with a leaf for each cell."""
