"""A fluid's black-oil table as a file: text, CSV, a workbook, or a simulator's include file."""
