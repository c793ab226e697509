"""Gas, water, and the black-oil table that a reservoir simulator reads."""
