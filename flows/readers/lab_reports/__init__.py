"""A laboratory's report, which is many blocks on many sheets, to the rows of its samples."""
