import os
import re
import shutil
import struct
import subprocess
import sys
from functools import partial
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import pytest

from flows.cli import main

BAR_PER_PSI, M3_PER_BBL, M_PER_FT, SM3_SM3_PER_MSCF_STB = 0.0689475729, 0.158987295, 0.3048, 178.1076067


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def pvt_table(command):
    return partial(command, "table")


@pytest.fixture
def pvt_check(command):
    return partial(command, "check")


@pytest.fixture
def command(monkeypatch, capsys):
    """`pvt`, in this process. Words in a string are split, and those in a list are not."""

    def run(*parts):
        words = [
            str(word)
            for part in parts
            for word in (part.split() if isinstance(part, str) else part if isinstance(part, list) else [part])
        ]
        monkeypatch.setattr(sys, "argv", ["pvt", *words])
        monkeypatch.setattr("signal.signal", lambda *_: None)
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return Result(stop.value.code, *capsys.readouterr())

    return run


class Include(NamedTuple):
    """One PVT region of an include file. A record is its Rs, and its rows of pressure, Bo and viscosity."""

    records: list
    gas: list
    water: list
    densities: list


def in_threes(numbers):
    assert len(numbers) % 3 == 0
    return list(zip(numbers[::3], numbers[1::3], numbers[2::3], strict=True))


def parse_include(text):
    """As a simulator reads it, by code that shares nothing with the writer's."""
    bare = " ".join(line.partition("--")[0] for line in text.splitlines())
    before, *parts = re.split(r"(PVTO|PVDG|PVTW|DENSITY)", bare)
    assert not before.strip()
    assert parts[::2] == ["PVTO", "PVDG", "PVTW", "DENSITY"]
    pvto, pvdg, pvtw, density = (
        [[float(n) for n in row.split()] for row in part.split("/")[:-1]] for part in parts[1::2]
    )
    tables = [[]]
    for numbers in pvto:
        tables[-1].append((numbers[0], in_threes(numbers[1:]))) if numbers else tables.append([])
    assert tables.pop() == []
    return [Include(*region) for region in zip(tables, map(in_threes, pvdg), pvtw, density, strict=True)]


def assert_lawful(include):
    """Rs times Bg is a plain ratio in both systems of units, so the same test serves both."""
    bg = {pressure: volume for pressure, volume, _ in include.gas}
    assert len(include.records) >= 2
    assert include.records[0][0] == 0
    for (rs1, ((p1, bo1, mu1), *_)), (rs2, ((p2, bo2, mu2), *_)) in pairwise(include.records):
        assert rs1 < rs2 and p1 < p2 and bo1 < bo2 and mu1 >= mu2
        assert bg[p2] * (rs2 - rs1) > (bo2 - bo1) * bo2 / bo1
    assert [rows[0][0] for _, rows in include.records] == list(bg)
    for _, rows in include.records:
        assert len(rows) >= 2
        assert all(bo >= 0.85 and mu > 0 for _, bo, mu in rows)
        assert all(a[0] < b[0] and a[1] > b[1] and a[2] <= b[2] for a, b in pairwise(rows))
        assert rows[-1][0] >= include.gas[-1][0]
    assert all(a[0] < b[0] and a[1] > b[1] > 0 and 0 < a[2] <= b[2] for a, b in pairwise(include.gas))
    assert all(number > 0 for number in include.water[:4]) and include.water[4] == 0
    oil, water, gas = include.densities
    assert 0 < gas < oil / 100 and 0.5 < oil / water < 1.1


@pytest.fixture(scope="session")
def read_include():
    """The regions of an include file's text, each of which must keep every rule."""

    def read(text):
        regions = parse_include(text)
        for region in regions:
            assert_lawful(region)
        return regions

    return read


def arrays_of(path):
    """The named arrays of one of the simulator's binary files."""
    data, at = path.read_bytes(), 0
    while at < len(data):
        name, count, kind = struct.unpack_from(">8si4s", data, at + 4)
        at, size, content = at + 24, {b"CHAR": 8, b"DOUB": 8}.get(kind, 4), b""
        while len(content) < count * size:
            (length,) = struct.unpack_from(">i", data, at)
            content, at = content + data[at + 4 : at + 4 + length], at + length + 8
        yield name.decode().strip(), content


def last_step(folder):
    names = dict(arrays_of(folder / "DEPLETION.SMSPEC"))["KEYWORDS"].decode()
    *_, values = (content for name, content in arrays_of(folder / "DEPLETION.UNSMRY") if name == "PARAMS")
    return {names[at * 8 : at * 8 + 8].strip(): value for at, (value,) in enumerate(struct.iter_unpack(">f", values))}


def deck_for(regions, *, metric):
    """The deck, with its three lines that depend on the fluid, and with five cells for each of two regions."""
    deck = files("flows.example").joinpath("depletion.DATA").read_text()

    def put(old, new):
        nonlocal deck
        assert old in deck
        deck = deck.replace(old, new)

    psi = BAR_PER_PSI if metric else 1
    pbs = [region.water[0] for region in regions]
    rsbs = [next(rs for rs, rows in region.records if rows[0][0] == region.water[0]) for region in regions]
    start = min(max(4000 * psi, max(pbs) + 1000 * psi), *(region.gas[-1][0] for region in regions))
    put("10*4000 /", f"10*{start} /")
    put("10*0.64 /", " ".join(f"{10 // len(regions)}*{rsb}" for rsb in rsbs) + " /")
    end = max(min(200 * psi, min(pbs) / 2), 15 * psi)
    put("200 4* 200 /", f"{200 * (M3_PER_BBL if metric else 1)} 4* {end} /")
    if len(regions) == 2:
        put(" 1 1 50 200", " 1 2 50 200")
        put(" 4000 4E-6 /", " 4000 4E-6 /\n 4000 4E-6 /")
        put("\nSOLUTION", "\nREGIONS\nPVTNUM\n 5*1 5*2 /\n\nSOLUTION")
    if metric:
        put("\nFIELD\n", "\nMETRIC\n")
        for feet in (200, 50, 8000):
            put(f"10*{feet} /", f"10*{feet * M_PER_FT} /")
        put("4000 4E-6", f"{4000 * psi} {4e-6 / psi}")
        put(" 8025 ", f" {8025 * M_PER_FT} ")
        put("2* 0.5 /", f"2* {0.5 * M_PER_FT} /")
    return deck


def run_flow(folder, name, deck, include):
    """Flow's complaints about a deck, with its exit status first if that is not 0."""
    folder.mkdir(exist_ok=True)
    (folder / "PVT.INC").write_text(include, encoding="utf-8")
    (folder / name).write_text(deck)
    command = ["flow", name, "--output-dir=out", "--threads-per-process=1"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    complaints = re.findall(r"^.*(?:Warning|Error:|Problem:|chopped).*$", run.stdout + run.stderr, re.MULTILINE)
    return [f"exit status {run.returncode}"] * bool(run.returncode) + complaints


def simulate(folder, text, *, metric=False, sgof=None):
    """The last step's results in field units, and the log's complaints."""
    deck = deck_for(parse_include(text), metric=metric)
    if sgof:
        deck = re.sub(r"SGOF\n[^/]*/", f"SGOF\n{sgof} /", deck)
    complaints = run_flow(folder, "depletion.DATA", deck, text)
    if complaints and complaints[0].startswith("exit status"):
        return {}, complaints
    found = last_step(folder / "out")
    if metric:
        found["FOPT"] /= M3_PER_BBL
        found["FGPT"] /= M3_PER_BBL * SM3_SM3_PER_MSCF_STB
        found["FPR"] /= BAR_PER_PSI
    return found, complaints


@pytest.fixture
def has_flow():
    if not shutil.which("flow"):
        reason = "needs the OPM Flow simulator: apt-get install --no-install-recommends libopm-simulators-bin"
        pytest.fail(reason) if os.environ.get("PVT_REQUIRE_SERVERS") else pytest.skip(reason)


@pytest.fixture
def opm_flow(has_flow, tmp_path):
    """Depletes ten cells of an include file's fluid in OPM Flow."""
    return lambda text, **options: simulate(tmp_path / "flow", text, **options)


@pytest.fixture
def deplete_dead_oil(has_flow, tmp_path):
    """The same ten cells with no gas in the deck. Gives the oil produced, and Flow's complaints."""

    def deplete(text):
        deck = re.sub("--.*", "", files("flows.example").joinpath("depletion.DATA").read_text())
        deck = re.sub(r"^(GAS|DISGAS|FGPT|FGOR|FGIP)\n|^(SGOF|RS|SGAS)\n[^/]*/|^BGSAT\n[^/]*/\n/", "", deck, flags=re.M)
        complaints = run_flow(tmp_path / "flow", "depletion.DATA", deck.replace("10*4000", "10*3000"), text)
        return last_step(tmp_path / "flow/out")["FOPT"], complaints

    return deplete


@pytest.fixture
def inject_gas(has_flow, tmp_path):
    """Injects gas into an include file's fluid at up to 8,500 psia, and gives Flow's complaints."""

    def inject(text):
        (region,) = parse_include(text)
        rsb = next(rs for rs, rows in region.records if rows[0][0] == region.water[0])
        deck = Path(__file__).with_name("injection.DATA").read_text().replace(" 1.1", f" {rsb}")
        return run_flow(tmp_path / "flow", "injection.DATA", deck, text)

    return inject
