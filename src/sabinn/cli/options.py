"""Options that several commands share."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from sabinn.design import Design

Command = TypeVar("Command", bound=Callable[..., None])
PATH = click.Path(path_type=Path)
GOALS = click.Choice(["area", "energy", "latency"])
DATA = "--data"
IMPORTING = ("samples", "max_loss", "output", "input_range")


class DataCommand(click.Command):
    """A command that takes `--data A B` as `--data A --data B`; click has no options of open length."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        in_list = False
        for argument in args:
            if argument.startswith("-"):
                in_list = argument.partition("=")[0] == DATA
            elif in_list and spread[-1] != DATA:
                spread.append(DATA)
            spread.append(argument)
        try:
            return super().parse_args(ctx, spread)
        except click.MissingParameter as error:
            if isinstance(error.param, click.Argument) and spread.count(DATA) > 1:
                error.message = f"Give it before {DATA}, which takes every name that follows."
            raise


def _ranges(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> list[tuple[float, ...]]:
    """A range written in whole numbers marks an input that is a whole number."""
    try:
        ranges = [tuple(int(end) if end.lstrip("-").isdigit() else float(end) for end in t.split(":")) for t in texts]
    except ValueError:
        ranges = [()]
    if any(len(ends) != 2 for ends in ranges):
        raise click.BadParameter("write it as LOW:HIGH, such as 0:255 or -1.5:1.5")
    return ranges


_style = click.option(
    "--style",
    type=click.Choice(["auto", "boundary", "parallel", "serial", "spiking"]),
    help="How to build the network. [default: the design's own]",
)
_goal = click.option(
    "--goal", type=GOALS, help="What the style and its units are chosen to make least. [default: the design's own]"
)
_input_range = click.option(
    "--input-range",
    metavar="LOW:HIGH",
    multiple=True,
    callback=_ranges,
    help="For a float model without samples: the range of each input in turn, or one for all.",
)
_samples = click.option(
    "--samples",
    type=PATH,
    metavar="FILE",
    help="Real inputs in the model's own units: .npz with x and perhaps y, .npy, or a table.",
)
_max_loss = click.option(
    "--max-loss",
    type=float,
    metavar="POINTS",
    help="For a float model: the loss allowed, in points of accuracy or agreement, or per cent of the numbers' spread. "
    "[default: 1; 2 for classes without labels]",
)
_output = click.option(
    "--output", type=click.Choice(["class", "numbers"]), help="What the model gives. [default: as its file suggests]"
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
caravel_root = click.option(
    "--caravel-root", type=PATH, metavar="DIR", help="A Caravel checkout, for the golden wrapper. Also CARAVEL_ROOT."
)
tt_tools = click.option(
    "--tt-tools", type=PATH, metavar="DIR", help="A clone of Tiny Tapeout's tt-support-tools, for its own precheck."
)
strict = click.option("--strict", is_flag=True, help="Also fail on a missed target, or a check that was not run.")


def environment(command: Command) -> Command:
    """--engine, --tools and --timing-libs."""
    return _engine(_tools(_timing_libs(command)))


def importing(command: Command) -> Command:
    """--samples, --max-loss, --output and --input-range."""
    return _samples(_max_loss(_output(_input_range(command))))


def importing_but_for_loss(command: Command) -> Command:
    return _samples(_output(_input_range(command)))


def load(source: str, input_range: list[tuple[float, float]], **importing: Any) -> "Design":
    """The design, after saying what its import assumed and lost."""
    from sabinn.design import load_design
    from sabinn.quantisation.notes import import_notes

    loaded = load_design(source, input_range, **importing)
    for note in import_notes(loaded.model):
        click.echo(note, err=True)
    return loaded


def design(command: Callable[..., None]) -> Callable[..., None]:
    """DESIGN, --style, --goal and the options of an import. The command gets the loaded design."""

    @wraps(command)
    def with_design(design: str, style: str | None, goal: str | None, **others: Any) -> None:
        how = {key: others.pop(key) for key in IMPORTING}
        command(load(design, **how).with_settings(style=style, goal=goal), **others)

    return click.argument("design")(_style(_goal(importing(with_design))))
