"""Blank part of each region's bubble points, fill them with best estimates, and compare.

    python -m benchmarks.accuracy FOLDER [--splits 20] [--share 0.25]

FOLDER holds CSV files with the canonical columns. Whole oils are blanked, so no fit has seen an oil that it is
judged on. The published correlation that it is held against is the best one on the region's blanked values,
chosen with hindsight.
"""

import argparse
import random
from pathlib import Path

import polars as pl

import pvt_transforms as pvt
from pvt_transforms.checks import suspect_rows
from pvt_transforms.measurements.samples import as_measurements

OIL = ["region", "api", "gas_gravity", "rsb_scf_stb"]


def samples_in(folder: Path) -> pl.DataFrame:
    """One row for each sample with a bubble point that is not suspect."""
    tables = [pl.read_csv(path, infer_schema_length=None) for path in sorted(folder.glob("*.csv"))]
    if not tables:
        raise SystemExit(f"{folder} holds no CSV file.")
    rows = pl.concat(tables, how="diagonal_relaxed").select(*OIL, "sample_id", "temperature_f", "pb_psia", "bob_rb_stb")
    rows = rows.drop_nulls("pb_psia").unique(["region", "sample_id", "temperature_f"], maintain_order=True)
    return rows.filter(~suspect_rows(as_measurements(rows.lazy()).collect()))


def blanked_rows(samples: pl.DataFrame, split: int, share: float, with_bob: bool) -> pl.DataFrame:
    """The rows of one split that were blanked, with their best estimate and every published one."""
    chance = random.Random(split)
    oils = samples.with_row_index().select(pl.col("index").min().over(OIL)).to_series()
    hidden: list[int] = []
    for region in samples["region"].unique(maintain_order=True):
        own = oils.filter(samples["region"] == region).unique().sort().to_list()
        hidden += chance.sample(own, round(share * len(own)))
    is_hidden = oils.is_in(hidden)
    columns = ["pb_psia"] if with_bob else ["pb_psia", "bob_rb_stb"]
    given = samples.with_columns(pl.when(~is_hidden).then(column).alias(column) for column in columns)
    best = pvt.best_estimates(given, pvt.fit(given, ["pb"], seed=split))
    filled = pvt.estimate(given, ["pb"]).with_columns(best.select("pb", "pb__low", "pb__high"))
    return filled.with_columns(truth=samples["pb_psia"]).filter(is_hidden)


def summary(rows: pl.DataFrame) -> pl.DataFrame:
    """For each region and for all: the best estimates' error, the best published one's, and the intervals' cover."""
    truth = pl.col("truth")
    names = [f"pb__{name}" for name in pvt.catalogue().filter(property="pb")["correlation"]]

    def error(column: str) -> pl.Expr:
        return (100 * (pl.col(column) / truth - 1).abs()).mean()

    lines = []
    for region in [*rows["region"].unique().sort(), "(all)"]:
        part = rows if region == "(all)" else rows.filter(region=region)
        ranked = [name for name in names if part[name].count() >= 0.8 * part.height]
        aae, name = min((part.select(error(name)).item(), name) for name in ranked)
        lines.append(
            part.select(
                region=pl.lit(region),
                blanked=pl.len(),
                unfilled=pl.col("pb").null_count(),
                aae_pct=error("pb"),
                best_published=pl.lit(name.removeprefix("pb__")),
                its_aae_pct=pl.lit(aae),
                covered_pct=100 * truth.is_between("pb__low", "pb__high").fill_null(False).mean(),
            )
        )
    return pl.concat(lines)


def measured(samples: pl.DataFrame, splits: int, share: float, with_bob: bool) -> pl.DataFrame:
    return summary(pl.concat(blanked_rows(samples, split, share, with_bob) for split in range(splits)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--splits", type=int, default=20)
    parser.add_argument("--share", type=float, default=0.25, help="the share of each region's oils to blank")
    options = parser.parse_args()
    samples = samples_in(options.folder)
    with pl.Config(tbl_rows=-1, tbl_formatting="ASCII_MARKDOWN", tbl_hide_column_data_types=True, float_precision=2):
        for with_bob, title in ((False, "Pb and Bob blanked"), (True, "Pb blanked, Bob kept")):
            print(title, measured(samples, options.splits, options.share, with_bob), sep="\n")


if __name__ == "__main__":
    main()
