"""Finding the sources, telling whether each has changed, and keeping track of them from run to run."""
