"""A shard is a bounded set of whole samples: the unit of memory, of reuse and of work on a cluster."""
