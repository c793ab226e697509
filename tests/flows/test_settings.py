import pytest

from flows.errors import UsageError
from flows.settings import load_settings


@pytest.fixture
def config(tmp_path):
    def write(text):
        (tmp_path / "etc").mkdir(exist_ok=True)
        (tmp_path / "etc" / "pvt.toml").write_text(text, encoding="utf-8-sig")
        return tmp_path / "etc" / "pvt.toml"

    return write


def test_a_flag_wins_and_each_path_is_relative_to_where_it_was_written(config, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = config('sources = "../lab"\nout = "theirs"\nfit = false\nderive_co = true\nregion = "Gulf"')
    settings = load_settings(path, out="mine", fit=True, derive_co=False, region=None)
    assert (settings.sources, settings.out) == ((str(tmp_path / "lab"),), tmp_path / "mine")
    assert (settings.fit, settings.derive_co, settings.region) == (True, False, "Gulf")


def test_a_source_table_adds_a_source_unless_flags_name_the_sources(config, tmp_path):
    path = config('units = "metric"\nregion = "Gulf"\n[[source]]\npath = "a.csv"\nregion = "Own"')
    assert load_settings(path).sources == (str(tmp_path / "etc" / "a.csv"),)
    settings = load_settings(path, sources=[str(tmp_path)])
    options = settings.read_options(settings.source[0])
    assert (settings.sources, options.region, options.units) == ((str(tmp_path),), "Own", "metric")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("derive_c0 = true", "derive_c0 is not a setting. Did you mean derive_co?"),
        ('[[source]]\npath = "a"\nshet = "x"', "source #1 shet is not a setting. Did you mean sheet?"),
        ('units = "si"', "units: Input should be 'field' or 'metric'"),
        ('out = "C:\\Users"', "not valid TOML"),
        ('[[source]]\nurl = "postgresql://u:hunter2@h/db"', "source #1: a database needs either a query or a table"),
        ('sources = ["postgresql://u:hunter2@h/db"]', "a database goes in a [[source]] table"),
    ],
)
def test_a_mistake_in_the_file_is_named(config, text, message):
    with pytest.raises(UsageError) as raised:
        load_settings(config(text))
    assert message in str(raised.value)
    assert "hunter2" not in str(raised.value)


def test_the_settings_that_are_recorded_hold_no_password(config):
    url = "postgresql://u:hunter2@h/db"
    settings = load_settings(config(f'load_to = "{url}"\n[[source]]\nurl = "{url}"\ntable = "t"'))
    assert "hunter2" not in f"{settings.without_secrets()}{settings!r}"
    assert "@h/db" in settings.without_secrets()["load_to"]


@pytest.mark.parametrize(
    "url", ["mssql://u:s3cret@db/lab", "gs://key:s3cret@bucket/a.csv", "postgres:/u:s3cret@db/lab"]
)
def test_a_url_that_is_no_source_is_refused_without_being_repeated(url):
    with pytest.raises(UsageError, match="A path cannot be") as caught:
        load_settings(sources=[url])
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize("url", ["s3://key:s3cret@bucket/a.csv", "az://lab/landing?sv=2024&sig=s3cret"])
def test_a_bucket_that_is_a_source_cannot_have_a_key_in_its_url(url):
    with pytest.raises(UsageError, match="in the environment") as caught:
        load_settings(sources=[url])
    assert "s3cret" not in str(caught.value)


def test_brackets_nested_past_all_reason_are_a_usage_error(tmp_path):
    (tmp_path / "pvt.toml").write_text(f"sources = {'[' * 5000}{']' * 5000}", encoding="utf-8")
    with pytest.raises(UsageError, match=r"pvt\.toml"):
        load_settings(tmp_path / "pvt.toml")
