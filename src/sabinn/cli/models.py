"""The commands that make an integer model and run it: `import`, `train`, `evaluate` and `predict`."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sabinn import plugin
from sabinn.cli import options
from sabinn.util.errors import InputError, SabinnError

if TYPE_CHECKING:
    from sabinn.design import Design
    from sabinn.samples import Samples

# The plug-in's commands, and its side of `predict`: designs that take sensor recordings instead of samples.
_plugin_cli = import_module(plugin.papers().commands)


@click.command("import")
@click.argument("model")
@options.importing
@click.option("--out", metavar="DIR", type=options.PATH, required=True, help="The design folder to write.")
@click.option("--strict", is_flag=True, help="Fail if the allowed loss is missed.")
def import_model(
    model: str, out: Path, strict: bool, input_range: list[tuple[float, float]], **import_options: Any
) -> None:
    """Make a design folder from a Keras, TFLite or ONNX file.

    A float model is quantised on --samples, to the least area within --max-loss. One that is quantised already is
    imported bit for bit.
    """
    from sabinn import api
    from sabinn.quantisation.notes import import_notes
    from sabinn.report import model_tables, terminal, verdict

    design = api.import_model(model, out=out, input_ranges=input_range, quiet=True, **import_options)
    terminal.print_network(model_tables.layer_records(design.model), design.model.accuracy, design.settings.classes)
    for note in import_notes(design.model):
        click.echo(note)
    click.echo(f"Wrote the {design.model.shape} network to {out}")
    if strict and verdict.misses_loss(design.model.accuracy):
        raise SabinnError("the allowed loss is missed")


@click.command(cls=options.DataCommand)
@click.argument("recipe")
@options.data(help="Files of labelled samples, or folders of labelled recordings. The recipe digits needs none.")
@click.option("--out", metavar="DIR", type=options.PATH, required=True, help="The design folder to write.")
def train(recipe: str, folders: tuple[Path, ...], out: Path) -> None:
    """Train a quantised network, and write it as a design.

    RECIPE is a YAML file, or the name of a bundled recipe such as digits or sabinn16.
    """
    from sabinn import api
    from sabinn.training import registry, results

    model = api.train(recipe, folders, out).model
    results.print_tables(registry.method_of_model(model).training_tables(model))
    click.echo(f"Wrote the {model.shape} network to {out}")


@click.command(cls=options.DataCommand)
@click.argument("design")
@options.data(help="Instead of --samples, labelled data of the kind that the design was trained on.")
@options.importing
@options.as_json
def evaluate(design: str, folders: tuple[Path, ...], as_json: bool, **import_options: Any) -> None:
    """Score a design's integer model on labelled samples or recordings."""
    _require_one_input(import_options, has_other_input=bool(folders), other_flags=options.DATA)
    if folders:
        _evaluate_data(design, folders, as_json)
    else:
        _evaluate_samples(design, import_options, as_json)


def _evaluate_data(source: str, folders: tuple[Path, ...], as_json: bool) -> None:
    from sabinn import api
    from sabinn.training import registry, results

    design = _load_as_named(source)
    scores = api.evaluate(design, folders)
    if as_json:
        click.echo(json.dumps(scores, indent=2))
    else:
        results.print_tables(registry.method_of_model(design.model).evaluation_tables(scores))


def _evaluate_samples(source: str, import_options: Mapping[str, Any], as_json: bool) -> None:
    from sabinn.quantisation import scoring
    from sabinn.report import terminal

    design, samples = _load_with_samples(source, import_options, reads_labels=True)
    scores = scoring.evaluate(design.model, samples)
    if as_json:
        click.echo(json.dumps(scores, indent=2))
    else:
        terminal.print_scores(scores, design.settings.classes)
        click.echo(f"On {scores['rows']:,} rows, against their {scores['against']}.")


@click.command(epilog=_plugin_cli.PREDICT_HELP)
@click.argument("design")
@options.importing
@options.combined(*_plugin_cli.PREDICT_OPTIONS)
def predict(design: str, **given: Any) -> None:
    """Print the integer model's predictions as CSV.

    With --samples there is a row for each sample: its class, or y1 ... yN in the original model's units.
    """
    import_options = options.pop_import_options(given)
    recording_options = {name: value for name, value in given.items() if value is not None}
    _require_one_input(import_options, bool(recording_options), _plugin_cli.PREDICT_INPUT_FLAGS)
    if recording_options:
        _plugin_cli.predict(_load_as_named(design), recording_options)
    else:
        _predict_samples(design, import_options)


def _predict_samples(source: str, import_options: Mapping[str, Any]) -> None:
    from sabinn.quantisation import scoring

    design, samples = _load_with_samples(source, import_options, reads_labels=False)
    predictions = scoring.predictions(design.model, samples.x)
    if predictions.ndim == 1:
        _explain_class_numbers(design.settings.classes)
        header = "class"
        lines = [str(predicted) for predicted in predictions.tolist()]
    else:
        header = ",".join(f"y{number}" for number in range(1, predictions.shape[1] + 1))
        lines = [",".join(f"{value:.12g}" for value in row) for row in predictions.tolist()]
    click.echo("\n".join([header, *lines]))


def _explain_class_numbers(names: Sequence[str]) -> None:
    """Say which label each class number stands for. Labels such as 1, 2, 3 are easily taken for those numbers."""
    from sabinn.quantisation.notes import printable

    if any(name != str(number) for number, name in enumerate(names)):
        legend = ", ".join(f"{number} means {printable(name)!r}" for number, name in enumerate(names))
        click.echo(f"The classes are printed by number, as the chip gives them: {legend}.", err=True)


def _require_one_input(import_options: Mapping[str, Any], has_other_input: bool, other_flags: str) -> None:
    """Require either --samples or the input that `other_flags` name, but not both."""
    has_import_option = any(value not in (None, []) for value in import_options.values())
    if has_other_input and has_import_option:
        raise InputError(f"--samples and the options of an import do not go with {other_flags}; give one or the other")
    if not has_other_input and import_options["samples"] is None:
        raise InputError(f"give --samples, or else {other_flags}")


def _load_as_named(source: str) -> "Design":
    """Load a design under the name that the user typed, which error messages then use."""
    from sabinn.design import load_design

    return replace(load_design(source), name=source)


def _load_with_samples(
    source: str, import_options: Mapping[str, Any], *, reads_labels: bool
) -> tuple["Design", "Samples"]:
    """Load a design and read --samples. They also calibrate a model file that has no samples or ranges of its own."""
    from sabinn.design.arguments import lacks_samples
    from sabinn.design.loading import locate, needs_import
    from sabinn.quantisation.stored_samples import samples_for

    samples_file = import_options["samples"]
    calibrates = not import_options["input_range"] and lacks_samples(source)
    # The notes of an earlier import would bury the warnings about these samples.
    was_imported_earlier = not needs_import(locate(source).model_file)
    design = options.load(
        source, brief=was_imported_earlier, **{**import_options, "samples": samples_file if calibrates else None}
    )
    settings = design.settings
    samples = samples_for(design.model, samples_file, None, settings.classes, settings.label, reads_labels=reads_labels)
    # An import has printed the notes on its samples already.
    if not calibrates:
        for note in samples.notes:
            click.echo(note, err=True)
    return design, samples


COMMANDS: list[click.Command] = [import_model, train, evaluate, predict, *_plugin_cli.COMMANDS]
