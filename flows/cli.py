"""The `pvt` command. Only the module of the command that is named gets imported, so `pvt --help` answers at once."""

import gc
import io
import os
import signal
import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer
from rich.console import Console
from typer import Option

from flows.errors import PvtError, exit_status_of, explained
from flows.terminal import say, whole_output
from flows.warehouse.deadline import is_work_left_behind

# Each is a module of flows.commands, with a function `command`.
COMMANDS = {
    "run": "Read lab data, fit correlations, and publish the tables.",
    "table": "Write a black-oil table for a simulator.",
    "check": "Check a simulator deck's PVT tables.",
    "inspect": "Show how a source would be read.",
    "correlations": "List the catalogue, or show one equation.",
    "example": "Write synthetic data to try a run on.",
    "load": "Load the tables into a warehouse.",
    "serve": "Run the job on a schedule.",
}


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"pvt-pipeline {version('pvt-pipeline')}")
        raise typer.Exit


def _pvt(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _app(named: str | None) -> typer.Typer:
    app = typer.Typer(
        help="From laboratory PVT reports to each region's correlations and a simulator's black-oil tables.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        # A traceback's local variables could show a password.
        pretty_exceptions_enable=False,
    )
    app.callback()(_pvt)
    for name, summary in COMMANDS.items():
        command = import_module(f"flows.commands.{name}").command if name == named else _pvt
        app.command(name, short_help=summary)(command)
    return app


# Read as polars, NumPy and Prefect are imported. The user's own values win.
_ENVIRONMENT = {
    # Each shard needs the memory that the last one freed, and getting it back from the system is slow.
    "_RJEM_MALLOC_CONF": "narenas:1,dirty_decay_ms:5000",
    # The fits' matrices are tiny, and idle BLAS threads spin.
    "OPENBLAS_NUM_THREADS": "1",
    # The terminal shows our progress and our messages. Prefect's log still goes to its server.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL": "CRITICAL",
}


def main() -> None:
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    # Reports are read as millions of small objects, which the collector would otherwise go through again and again.
    gc.set_threshold(50_000)
    # So a scheduler's polite stop is recorded and cleaned up after, as Ctrl-C is.
    for name in ("SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A log in a narrow encoding must not turn a published run into a failure.
            stream.reconfigure(errors="backslashreplace")
    try:
        with whole_output():
            app = _app(next((word for word in sys.argv[1:] if word in COMMANDS), None))
            # On Windows, Typer would expand globs and ${PASSWORD} before the job could.
            app(prog_name="pvt", windows_expand_args=False)
    except (PvtError, OSError) as error:
        say(Console(stderr=True), f"Error: {explained(error)}", "red")
        _exit(exit_status_of(error))
    except SystemExit as ending:
        _exit(int(ending.code or 0))


def _exit(status: int) -> NoReturn:
    if is_work_left_behind():
        # Python would wait for the threads that a silent server still holds.
        os._exit(status)
    # Python would otherwise look through every object once more, which is a tenth of a small command's time.
    gc.freeze()
    sys.exit(status)
