"""The commands of the tutorial and of the README's first example, run as typed, and what they are said to print."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from flows.cli import main

ROOT = Path(__file__).parents[2]


def words(line, number=float):
    """Decimals are compared within 2%, since the last digits of a fit differ between machines."""
    return [number(word) if re.fullmatch(r"\d+\.\d+(e-\d+)?", word) else word for word in line.split()]


def follow(steps, folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.setattr("signal.signal", lambda *_: None)
    printed = ""
    for kind, block in steps:
        if kind == "toml":
            (folder / "decisions.toml").write_text(block)
            continue
        for line in block.splitlines():
            command = shlex.split(line, comments=True) if kind == "sh" else []
            if command[:1] == ["pvt"]:
                monkeypatch.setattr(sys, "argv", command)
                with pytest.raises(SystemExit) as ended:
                    main()
                printed, errors = capsys.readouterr()
                assert not ended.value.code, errors
            elif command[:1] == ["flow"]:
                if not (shutil.which("flow") or os.environ.get("PVT_REQUIRE_SERVERS")):
                    pytest.skip("ran up to the simulation, which needs OPM Flow: Debian's libopm-simulators-bin")
                ran = subprocess.run(command, capture_output=True, text=True, check=True)
                printed = ran.stdout
                assert not re.search("Warning:|chopped", printed)
            elif kind == "text" and line != "...":
                assert words(line, lambda word: pytest.approx(float(word), rel=0.02)) in map(
                    words, printed.splitlines()
                ), printed
            else:
                assert command[:1] in ([], ["pip"])
    assert "End of simulation" in printed


def blocks_of(page):
    return re.findall(r"```(sh|text|toml)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def test_the_tutorial_prints_what_it_says(tmp_path, monkeypatch, capsys):
    follow(blocks_of("docs/tutorial.md"), tmp_path, monkeypatch, capsys)


def test_the_readmes_example_goes_from_a_pdf_to_a_simulation(tmp_path, monkeypatch, capsys):
    follow(blocks_of("README.md")[1:2], tmp_path, monkeypatch, capsys)
