"""Invented oils. Each follows published correlations, bent by its region and scattered as a laboratory would."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pvt_transforms import estimate

# A sample's place in the whole data set, from 0.
NUMBER = "number"

_DECIMALS = {
    "temperature_f": 0,
    "api": 1,
    "gas_gravity": 3,
    "rsb_scf_stb": 0,
    "pb_psia": 0,
    "bob_rb_stb": 4,
}
BUBBLE_POINT_COLUMNS = ("sample_id", "region", *_DECIMALS)


@dataclass(frozen=True)
class Province:
    """A family of oils. Each pair is a median and the standard deviation of the logarithm."""

    name: str
    description: str
    api: tuple[float, float]
    temperature: tuple[float, float]
    gas_gravity: tuple[float, float]
    rsb: tuple[float, float]
    # The ids of the correlations that its Pb and Rs, its Bob and its dead-oil viscosity start from.
    gas_model: str
    bob_model: str
    viscosity_model: str
    # Pb is the correlation's times a factor and powers of Rsb, gas gravity and temperature over their medians.
    pb_bend: tuple[float, float, float, float] = (1.0, 0.0, 0.0, 0.0)
    # A factor on Bob - 1.
    swelling: float = 1.0


PROVINCES = (
    Province(
        "Alder Basin",
        "Medium oils that follow Standing's correlations, so no fit should be recommended for Pb",
        api=(31, 0.16),
        temperature=(175, 0.16),
        gas_gravity=(0.78, 0.09),
        rsb=(480, 0.45),
        gas_model="standing",
        bob_model="standing",
        viscosity_model="beggs_robinson",
    ),
    Province(
        "Birch Shelf",
        "Light, hot oils whose Pb no published correlation follows, so a fit helps",
        api=(40, 0.09),
        temperature=(235, 0.11),
        gas_gravity=(0.86, 0.13),
        rsb=(820, 0.35),
        gas_model="glaso",
        bob_model="glaso",
        viscosity_model="glaso",
        pb_bend=(0.85, -0.25, 0.5, 0.5),
        swelling=1.12,
    ),
    Province(
        "Cedar Graben",
        "Oils with a rich gas and a higher Pb than the correlations expect, so a fit helps",
        api=(29, 0.14),
        temperature=(165, 0.2),
        gas_gravity=(1.0, 0.11),
        rsb=(400, 0.5),
        gas_model="al_marhoun_1988",
        bob_model="al_marhoun_1992",
        viscosity_model="kartoatmodjo_schmidt",
        pb_bend=(1.2, -0.15, 0.3, -0.4),
        swelling=0.92,
    ),
    Province(
        "Tamarack Belt",
        "Heavy, viscous oils with little gas, outside the ranges of most correlations",
        api=(13.5, 0.17),
        temperature=(140, 0.12),
        gas_gravity=(0.69, 0.07),
        rsb=(105, 0.4),
        gas_model="vasquez_beggs",
        bob_model="al_shammasi",
        viscosity_model="egbogah",
        pb_bend=(0.92, -0.1, 0.0, 0.0),
    ),
)


class Chance:
    """Seeded draws. NumPy promises that RandomState, unlike Generator, gives the same numbers in every version."""

    def __init__(self, *seeds: int) -> None:
        self._state = np.random.RandomState([word for seed in seeds for word in divmod(seed % 2**64, 2**32)])

    def normal(self, n: int) -> pl.Series:
        """Cut off in the tails, so that among ten million oils none is absurd."""
        return pl.Series(2.8 * np.tanh(self._state.standard_normal(n) / 2.5))

    def scatter(self, n: int, deviation: float) -> pl.Series:
        return (deviation * self.normal(n)).exp()

    def uniform(self, n: int, low: float = 0.0, high: float = 1.0) -> pl.Series:
        return pl.Series(self._state.uniform(low, high, n))

    def gaps(self, rows: pl.DataFrame, **shares: float) -> pl.DataFrame:
        """Blank a share of each column named."""
        return rows.with_columns(
            pl.when(self.uniform(len(rows)) >= share).then(column) for column, share in shares.items()
        )


def published(rows: pl.DataFrame, name: str) -> pl.Series:
    return estimate(rows, [name])[name]


def oils_of(province: Province, rows: pl.DataFrame, chance: Chance) -> pl.DataFrame:
    """Add a sample id and the bubble-point columns, with no gaps, to rows that have NUMBER."""
    n = len(rows)
    lightness = chance.normal(n)

    def spread(about: tuple[float, float], with_lightness: float) -> pl.Series:
        own = chance.normal(n) * math.sqrt(1 - with_lightness**2)
        return ((lightness * with_lightness + own) * about[1]).exp() * about[0]

    rows = rows.with_columns(
        sample_id="SYN-" + (pl.col(NUMBER) + 1).cast(pl.String).str.zfill(4),
        api=spread(province.api, 1),
        temperature_f=spread(province.temperature, 0.3),
        gas_gravity=spread(province.gas_gravity, 0.1),
        rsb_scf_stb=spread(province.rsb, 0.6),
    )
    factor, by_rsb, by_gas_gravity, by_temperature = province.pb_bend
    bend = (
        factor
        * (pl.col("rsb_scf_stb") / province.rsb[0]) ** by_rsb
        * (pl.col("gas_gravity") / province.gas_gravity[0]) ** by_gas_gravity
        * (pl.col("temperature_f") / province.temperature[0]) ** by_temperature
    )
    swelling = province.swelling * (published(rows, f"bob__{province.bob_model}") - 1)
    return rows.with_columns(
        pb_psia=bend * published(rows, f"pb__{province.gas_model}") * chance.scatter(n, 0.05),
        bob_rb_stb=1 + swelling * chance.scatter(n, 0.04),
    ).with_columns(pl.col(column).round(decimals) for column, decimals in _DECIMALS.items())


def in_order(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(parts).sort(NUMBER, maintain_order=True)


def synthetic_samples(n: int, regions: int, seed: int, first: int = 0) -> pl.DataFrame:
    """One canonical row for each of `n` samples, numbered from `first`, with a few percent of gaps.

    Samples are dealt to the regions in turn. A region keeps its character, for one seed, whatever `first` is.
    """
    if n < 0 or first < 0 or regions < 1:
        raise ValueError("n and first cannot be negative, and there must be at least one region")
    chance, place = Chance(seed, first), pl.col(NUMBER) % regions
    rows = pl.DataFrame({NUMBER: pl.int_range(first, first + n, eager=True)})
    parts = [
        oils_of(province, rows.filter(place % len(PROVINCES) == at), chance) for at, province in enumerate(PROVINCES)
    ]
    own_factor = pl.lit(Chance(seed).scatter(regions, 0.05)).gather(place)
    samples = in_order(parts).with_columns(
        region="Synthetic " + (place + 1).cast(pl.String).str.zfill(len(str(regions))),
        pb_psia=(pl.col("pb_psia") * own_factor).round(),
    )
    return chance.gaps(samples, pb_psia=0.04, bob_rb_stb=0.04, gas_gravity=0.01).select(BUBBLE_POINT_COLUMNS)
