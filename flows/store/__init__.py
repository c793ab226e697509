"""The output folder: its manifest, its lock, and the publishing of a run."""
