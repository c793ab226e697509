"""Everything with side effects. The public interface is the `pvt` command."""
