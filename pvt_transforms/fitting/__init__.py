"""Fit and choose models on a sample. The only part of the science that uses NumPy and SciPy."""
