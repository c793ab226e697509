"""What a laboratory measures: the columns, their units and symbols, and which rows are one sample."""
