"""Seeded draws that merge: the draw from a union of shards is the draw from their draws."""

import polars as pl


def scrambled(number: pl.Expr, seed: int) -> pl.Expr:
    """Spread non-negative whole numbers evenly over UInt64.

    This is the SplitMix64 finaliser. polars' own hash changes between versions, and draws are stored.
    """

    def unsigned(value: int) -> pl.Expr:
        return pl.lit(value % 2**64, pl.UInt64)

    mixed = number.cast(pl.UInt64) + unsigned((seed + 1) * 0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = mixed.xor(mixed // unsigned(2**shift)) * unsigned(factor)
    return mixed.xor(mixed // unsigned(2**31))
