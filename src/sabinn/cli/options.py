"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., None])
PATH = click.Path(path_type=Path)

style = click.option(
    "--style",
    type=click.Choice(["auto", "boundary", "parallel", "serial"]),
    help="How to build the network. [default: the design's own]",
)
_engine = click.option(
    "--engine", type=click.Choice(["librelane", "openlane2"]), default="librelane", show_default=True, help="The flow."
)
_tools = click.option(
    "--tools",
    type=click.Choice(["wheels", "path", "docker"]),
    default="wheels",
    show_default=True,
    help="Where OpenROAD comes from: pinned wheels, PATH (a Nix shell), or the flow's Docker image.",
)
_timing_libs = click.option(
    "--timing-libs",
    type=PATH,
    metavar="DIR",
    help="The foundry's timing data: a folder with lib/*.lib[.gz] and rcx/. Also SABINN_TIMING_LIBS. "
    "[default: a full PDK if one is found, else estimated timing]",
)
strict = click.option("--strict", is_flag=True, help="Also fail on a missed target, or a check that was not run.")


def environment(command: Command) -> Command:
    """--engine, --tools and --timing-libs."""
    return _engine(_tools(_timing_libs(command)))
