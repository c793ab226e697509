import duckdb
import pytest

from flows.errors import UsageError
from flows.settings import load_settings


def test_a_named_model_and_a_loss_fit_again_and_compute_no_shard_again(out, landing, lab_file, tmp_path):
    source = lab_file(landing / "a.csv", count=9)
    out.run(source, fit=True)
    estimates = out.manifest["tables"]["estimates"]
    config = tmp_path / "pvt.toml"
    config.write_text('loss = "squares"\n[models.North]\npb = "standing_form"\n')
    outcome = out.run(source, config=config, fit=True, load_to=f"duckdb:///{tmp_path / 'w.duckdb'}")

    assert out.manifest["tables"]["estimates"] == estimates
    assert any("too few oils: it needs 17" in warning for warning in outcome.manifest.warnings)
    with duckdb.connect(tmp_path / "w.duckdb") as warehouse:
        rows = warehouse.sql(
            "SELECT model, n FROM pvt.fit_statistics WHERE is_recommended AND property = 'pb'"
        ).fetchall()
    assert rows == [("standing_form", 9)]


def test_another_divisor_scores_again(out, landing, lab_file):
    source = lab_file(landing / "a.csv", count=1)
    errors = []
    for divisor in ("measured", "estimate"):
        out.run(source, error_relative_to=divisor)
        errors.append(out["error_statistics"].filter(region="North", correlation="standing", scope="all")["ae_pct"][0])
    assert errors[1] == pytest.approx(errors[0] / (1 + errors[0] / 100))


def test_the_flag_names_models_for_all_regions_and_for_one():
    models = load_settings(models=["pb=standing_form", "Block 7: North:rs = glaso"]).models
    assert models == {"pb": "standing_form", "Block 7: North": {"rs": "glaso"}}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"models": ["standing_form"]}, "should be like pb=standing_form"),
        ({"models": ["pb=blend", "pb=standing"]}, "contradicts"),
        ({"models": ["pb=glaso"]}, "cannot be 'glaso'"),
        ({"models": ["pb=blend"], "calibration": "approved.json"}, "applies its own models"),
    ],
)
def test_a_model_that_cannot_be_meant_is_refused_before_anything_is_written(out, landing, flags, message):
    with pytest.raises(UsageError, match=message):
        out.run(landing, fit=True, **flags)
    assert not out.folder.exists()
