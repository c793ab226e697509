"""One module for each database or store.

To add one, write its module and give it a line in BACKENDS, in `flows/backends.py`. Every module has `may_pass(error)`.
A SQL source has `read(place, source)`, and a SQL warehouse `transaction(place, schema)`, which yields a
`sql.Warehouse`. `buckets` serves every object store, with `opened(place)`.
"""
