"""Workbooks. calamine reads their cells, after a survey of what it would lose or could not survive."""
