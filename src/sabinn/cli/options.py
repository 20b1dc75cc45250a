"""Options that several commands share."""

from pathlib import Path

import click

PATH = click.Path(path_type=Path)

style = click.option("--style", metavar="S", help="parallel. [default: the design's own]")
timing_libs = click.option(
    "--timing-libs",
    type=PATH,
    metavar="DIR",
    envvar="SABINN_TIMING_LIBS",
    show_envvar=True,
    required=True,
    help="The foundry's timing data: a folder with lib/*.lib[.gz] and rcx/.",
)
strict = click.option("--strict", is_flag=True, help="Also fail on a missed target, or a check that was not run.")
