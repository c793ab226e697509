"""The PVT tables of anyone's simulator deck, for `pvt check`.

keywords.py     the deck's text and its includes, as the records of a few keywords
tables.py       those records as tables in field units, each row with its line
faults.py       the rules that they break
comparison.py   how far they are from a sample's fluid, and workbook.py the same as charts
"""
