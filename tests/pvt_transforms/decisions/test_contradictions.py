from itertools import permutations

import pytest

from pvt_transforms.decisions.decision import Decision, Target
from pvt_transforms.decisions.matching import matches_of, rulings_of

OIL = {"sample_id": "A", "temperature_f": 200, "api": 35, "gas_gravity": 0.8, "rsb_scf_stb": 600, "pb_psia": 250}


@pytest.fixture
def matches_of_setting_pb(as_shard):
    def matches(*values):
        decisions = [Decision(n, Target("A"), "Misread.", {"pb_psia": pb}) for n, pb in enumerate(values, 1)]
        return matches_of(decisions, as_shard([OIL]), {"lab.csv": []})

    return matches


@pytest.mark.parametrize("values", sorted(set(permutations([2500.0, 2500.0, 2600.0]))))
def test_no_decision_applies_if_another_sets_its_cell_otherwise(matches_of_setting_pb, values):
    """As docs/decisions.md says, in whatever order they stand."""
    matches = matches_of_setting_pb(*values)
    assert [match.status for match in matches] == ["ambiguous"] * 3
    assert rulings_of(matches).is_empty()


def test_decisions_that_agree_both_apply(matches_of_setting_pb):
    assert [match.status for match in matches_of_setting_pb(2500.0, 2500.0)] == ["applied"] * 2
