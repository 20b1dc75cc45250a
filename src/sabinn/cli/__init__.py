"""The `sabinn` command. Commands import what they need when they run, so that `--help` starts at once."""

import errno
import io
import logging
import signal
import sys
from types import FrameType
from typing import NoReturn

import click

from sabinn.cli import chip, models, runs, tools
from sabinn.util.errors import SabinnError

_INTERRUPTED = 130


@click.group(
    commands=[*models.COMMANDS, *chip.COMMANDS, *runs.COMMANDS, *tools.COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="sabinn")
def cli() -> None:
    """From a tiny trained neural network to a checked SkyWater 130 nm layout.

    DESIGN is a bundled name (such as sabinn16), a design folder or a model file.
    Exit status: 0 done, 1 a check failed, 2 bad input or usage.
    """


def main() -> NoReturn:
    """Run the command line, and turn every expected failure into a message and an exit status."""
    signal.signal(signal.SIGTERM, _interrupt)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal without µ or ≤ must not cost the user the report.
        sys.stdout.reconfigure(errors="replace")
    # With a read-only home, Matplotlib warns that it keeps its list of fonts elsewhere, which harms nothing.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    try:
        sys.exit(cli.main(prog_name="sabinn", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except click.Abort:
        _exit_with("interrupted; run the same command again to go on", _INTERRUPTED)
    except SabinnError as error:
        _exit_with(str(error), error.exit_status)
    except MemoryError:
        _exit_with("out of memory; give a smaller model or fewer rows, or allow the command more memory", 2)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            # No file is named: for a copy, the error holds the source.
            _exit_with(f"{error.strerror}; free some space, and run the same command again to go on", 1)
        unusable_path = isinstance(error, PermissionError | NotADirectoryError | FileExistsError | IsADirectoryError)
        _exit_with(f"{error.filename}: {error.strerror}" if error.filename else str(error), 2 if unusable_path else 1)


def _interrupt(_signal: int, _frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def _exit_with(message: str, status: int) -> NoReturn:
    click.echo(f"sabinn: {message}", err=True)
    sys.exit(status)
