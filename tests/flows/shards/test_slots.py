from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from flows.shards.slots import SLOTS_A_REGION, SLOTS_A_SOURCE, first_slot, spans


@settings(derandomize=True, database=None, deadline=None)
@given(st.dictionaries(st.text(), st.integers(1, 500), max_size=30), st.integers(0, 300), st.integers(1, 400))
def test_every_slot_that_holds_a_row_is_in_one_span_of_a_bounded_size(regions, rejected, shard_rows):
    cut = list(spans(regions, rejected, shard_rows))
    assert all(one.stop == other.start for one, other in pairwise(cut))
    assert all(span.start < span.stop <= SLOTS_A_SOURCE and 0 < span.rows <= shard_rows for span in cut)
    for first in [*map(first_slot, regions), *[0] * bool(rejected)]:
        assert cut[0].start <= first <= cut[-1].stop - SLOTS_A_REGION


def test_a_new_model_of_one_region_leaves_the_best_estimates_of_the_others_alone(out, landing, lab_file):
    north, south = (lab_file(landing / f"{name}.csv", at, 30, name) for at, name in ((0, "North"), (50, "South")))
    (landing / "both.csv").write_text(north.read_text() + south.read_text().partition("\n")[2])
    out.run(landing / "both.csv", fit=True, shard_rows=40)
    before = {shard["regions"][0]: shard["fitted"] for shard in out.manifest["shards"] if len(shard["regions"]) == 1}

    out.run(landing / "both.csv", lab_file(landing / "more.csv", 100, 5, "South"), fit=True, shard_rows=40)

    files = out.manifest["tables"]["best_estimates"]["files"]
    assert {region: file in files for region, (_, file) in before.items()} == {"North": True, "South": False}
