"""Equations as text, as trees, and as polars expressions."""
