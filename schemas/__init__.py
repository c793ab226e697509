"""A pandera schema for the input and for every output table."""
