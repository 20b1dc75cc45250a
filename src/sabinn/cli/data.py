"""The commands that read recordings."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from sabinn.errors import InputError

_DATA = "--data"


class _DataCommand(click.Command):
    """A command that takes `--data A B` as `--data A --data B`; click has no options of open length."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        in_list = False
        for argument in args:
            if argument.startswith("-"):
                in_list = argument.partition("=")[0] == _DATA
            elif in_list and spread[-1] != _DATA:
                spread.append(_DATA)
            spread.append(argument)
        try:
            return super().parse_args(ctx, spread)
        except click.MissingParameter as error:
            if isinstance(error.param, click.Argument) and spread.count(_DATA) > 1:
                error.message = f"Give it before {_DATA}, which takes every name that follows."
            raise


_data_option = click.option(
    _DATA,
    "folders",
    metavar="DIR...",
    type=click.Path(path_type=Path),
    multiple=True,
    required=True,
    help="Folders of Apnea-ECG recordings.",
)


@click.command(cls=_DataCommand)
@click.argument("recipe")
@_data_option
@click.option(
    "--out", metavar="DIR", type=click.Path(path_type=Path), required=True, help="The design folder to write."
)
def train(recipe: str, folders: tuple[Path, ...], out: Path) -> None:
    """Train a network on recordings, and write it as a design.

    RECIPE is a bundled name (such as sabinn16) or a YAML file.
    """
    from sabinn import signals, training

    path = training.find_recipe(recipe)
    settings = training.load_recipe(path)
    training.check_writable(out)
    model = training.train(settings, signals.read_folders(folders), str(path))
    training.write_design(out, model, settings.description)
    _print_scores({split.replace("_", " "): scores for split, scores in model.accuracy.items()})
    _print_coverage(model.provenance)
    if "by_subject" not in model.accuracy:
        click.echo("Accuracy by subject was not measured: it needs at least two subjects.")
    click.echo(f"Wrote the {model.shape} network to {out}")


@click.command(cls=_DataCommand)
@click.argument("design")
@_data_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
def evaluate(design: str, folders: tuple[Path, ...], as_json: bool) -> None:
    """Score a design's integer model on labelled recordings."""
    from sabinn import signals, training
    from sabinn.design import load_design
    from sabinn.network import ModelError

    model = load_design(design).model
    try:
        result = training.evaluate(model, signals.read_folders(folders))
    except ModelError as error:
        raise InputError(f"{design}: {error}") from None
    if as_json:
        click.echo(json.dumps(result, indent=2))
        return
    _print_scores({**result["subjects"], "all": result})
    _print_coverage(result)
    if result["seen_in_training"]:
        seen = ", ".join(result["seen_in_training"])
        click.echo(f"The model was trained on {seen}, so these are not held-out scores; its model.json has those.")


def _print_scores(rows: Mapping[str, Mapping[str, Any]]) -> None:
    from sabinn.network.model import SCORES

    width = max(map(len, rows))
    click.echo(" " * width + "".join(f"{name:>13}" for name in SCORES))
    for title, scores in rows.items():
        cells = (f"{scores[name] * 100:.1f} %" if name in scores else "-" for name in SCORES)
        click.echo(title.ljust(width) + "".join(f"{cell:>13}" for cell in cells))


def _print_coverage(counts: Mapping[str, Any]) -> None:
    click.echo(
        f"{counts['windows']} windows; {counts['windows_without_signal']} more were left out for missing signal."
    )


COMMANDS: list[click.Command] = [train, evaluate]
