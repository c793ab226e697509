"""`python -m flows`, which is the `pvt` command."""

from flows.cli import main

if __name__ == "__main__":
    main()
