"""Bytes to a grid of cells. A format knows nothing of PVT."""
