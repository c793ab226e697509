"""`report.html` and `summary.xlsx`."""

# Raise it with any change to either document, so that the next run rewrites them though its data is the same.
REPORT_VERSION = 1
