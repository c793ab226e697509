"""What engineers have settled about their samples. The rows as they were read can always be had back.

decision.py   one decision
matching.py   which rows each is about, and the `decisions` table
applying.py   the rows and findings with those decisions applied
offers.py     the lines of a decision that would settle a finding
"""
