"""Lab tables, as engineers keep them, read into validated measurements in field units."""
