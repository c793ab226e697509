"""Cells to validated measurements."""
