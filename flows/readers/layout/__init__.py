"""A grid of cells to blocks."""
