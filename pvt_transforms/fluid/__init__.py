"""A sample as one fluid, and the best estimates that follow from it."""
