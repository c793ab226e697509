import sys

import pytest

from flows.cli import main


@pytest.fixture
def pvt(monkeypatch, capsys):
    """Runs a command in this process. Gives its status, and all that it printed with its spacing evened."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["pvt", *map(str, arguments)])
        monkeypatch.setattr("signal.signal", lambda *_: None)
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, " ".join(" ".join(capsys.readouterr()).split())

    return run


@pytest.fixture
def decisions(tmp_path):
    """Writes a file of decisions, each given by its lines. One with no reason gets one."""

    def write(*each):
        reasoned = (lines if "reason" in lines else f'{lines}\nreason = "Page 29."' for lines in each)
        (tmp_path / "decisions.toml").write_text("".join(f"[[decision]]\n{lines}\n\n" for lines in reasoned), "utf-8")
        return tmp_path / "decisions.toml"

    return write
