"""A calibration: the models chosen for each region, as data, and their use on measurements."""

# Raised when the same sample may give another calibration, so that a stored one is not reused.
FITTING_VERSION = 1
