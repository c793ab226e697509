"""Headers and labels to quantities and units."""
