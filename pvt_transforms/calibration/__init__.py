"""A calibration: the models chosen for each region, as data, and their use on measurements."""
