"""One module for each `pvt` command, with what it prints."""
