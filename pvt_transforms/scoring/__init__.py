"""How well each correlation does: the points that count, their error statistics, and the seeded draw."""
