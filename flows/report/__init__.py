"""`report.html` and `summary.xlsx`."""
