"""Command-line options that several commands share."""

from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from sabinn.design import Design

Command = TypeVar("Command", bound=Callable[..., None])
PATH = click.Path(path_type=Path)
GOALS = click.Choice(["area", "energy", "latency"])
DATA = "--data"
_IMPORT_OPTIONS = ("samples", "label", "classes", "test", "max_loss", "output", "input_range")


class DataCommand(click.Command):
    """A command that takes `--data A B` as `--data A --data B`, because click has no options of variable length."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        expanded: list[str] = []
        in_data_list = False
        for argument in args:
            if argument.startswith("-"):
                in_data_list = argument.partition("=")[0] == DATA
            elif in_data_list and expanded[-1] != DATA:
                expanded.append(DATA)
            expanded.append(argument)
        try:
            return super().parse_args(ctx, expanded)
        except click.MissingParameter as error:
            if isinstance(error.param, click.Argument) and expanded.count(DATA) > 1:
                error.message = f"Give it before {DATA}, which takes every name that follows."
            raise


def _parse_number(text: str) -> float:
    """Keep a whole number as an int: a range written in whole numbers marks an integer input."""
    return int(text) if text.lstrip("-").isdigit() else float(text)


def _parse_ranges(
    _context: click.Context, _option: click.Parameter, texts: tuple[str, ...]
) -> list[tuple[float, float]]:
    ranges = []
    for text in texts:
        try:
            low, high = map(_parse_number, text.split(":"))
        except ValueError:
            raise click.BadParameter("write it as LOW:HIGH, such as 0:255 or -1.5:1.5") from None
        ranges.append((low, high))
    return ranges


def _parse_classes(_context: click.Context, _option: click.Parameter, text: str | None) -> list[str]:
    if text is None:
        return []
    names = [name.strip() for name in text.split(",")]
    if len(names) < 2 or not all(names) or len(set(names)) < len(names):
        raise click.BadParameter("list two or more different labels, such as normal,fault or 1,2,3")
    return names


_style = click.option(
    "--style",
    type=click.Choice(["auto", "boundary", "parallel", "serial", "spiking"]),
    help="The hardware style: serial is the MAC engine, parallel is unrolled. [default: the design's own]",
)
_goal = click.option(
    "--goal", type=GOALS, help="What to minimise in choosing the style and the MAC units. [default: the design's own]"
)
_input_range = click.option(
    "--input-range",
    metavar="LOW:HIGH",
    multiple=True,
    callback=_parse_ranges,
    help="For a float model without samples: the range of each input in turn, or one for all.",
)
_samples = click.option(
    "--samples",
    type=PATH,
    metavar="FILE",
    help="Real inputs in the model's own units: .npz with x and optionally y, expected and subject; .npy; or a table.",
)
_label = click.option(
    "--label",
    metavar="COLUMN",
    help="The heading or number of a table's label column, or none. [default: found by name or position]",
)
_classes = click.option(
    "--classes",
    metavar="A,B,...",
    callback=_parse_classes,
    help="The labels, in the order of the model's outputs. [default: the design's own, or the model file's]",
)
_test = click.option(
    "--test", type=PATH, metavar="FILE", help="Separate labelled samples, on which both models are scored at the end."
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
strict = click.option(
    "--strict", is_flag=True, help="Also fail on a missed target or loss, or a check that was not run."
)
omit_samples = click.option(
    "--omit-samples",
    is_flag=True,
    help="Keep your samples out of the folder, which is to be published. Also `publish_samples: false` in design.yaml.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
# For a DataCommand. The caller gives the help text.
data = partial(click.option, DATA, "folders", metavar="DIR...", type=PATH, multiple=True)


def combined(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """Return one decorator that adds all these options, in this order."""

    def add_options(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return add_options


toolchain = combined(_engine, _tools, _timing_libs)
importing = combined(_samples, _label, _classes, _test, _max_loss, _output, _input_range)
importing_without_max_loss = combined(_samples, _output, _input_range)


def pop_import_options(given: dict[str, Any]) -> dict[str, Any]:
    """Remove the options that `importing` adds from a command's keyword arguments, and return them."""
    return {name: given.pop(name) for name in _IMPORT_OPTIONS}


def load(
    source: str, input_range: list[tuple[float, float]], *, brief: bool = False, **import_options: Any
) -> "Design":
    """Load a design, and print what its import assumed and lost, or if `brief` only a missed loss."""
    from sabinn.design import load_design
    from sabinn.quantisation.notes import import_notes
    from sabinn.report.wording import missed_losses

    loaded = load_design(source, input_range, **import_options)
    warnings = [f"Warning: {clause}." for clause in missed_losses(loaded.model.accuracy)]
    for note in warnings if brief else import_notes(loaded.model):
        click.echo(note, err=True)
    return loaded


def design(command: Callable[..., None]) -> Callable[..., None]:
    """Add DESIGN, --style, --goal and the import options to a command, which then gets the loaded design."""

    @wraps(command)
    def with_design(design: str, style: str | None, goal: str | None, **others: Any) -> None:
        loaded = load(design, **pop_import_options(others))
        command(loaded.with_settings(style=style, goal=goal), **others)

    return combined(click.argument("design"), _style, _goal, importing)(with_design)
