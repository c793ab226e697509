"""Databases and object stores: loading an output folder into one, and reading a source from one."""
