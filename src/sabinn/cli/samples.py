"""The commands that read samples: `import`, and that side of `predict` and `evaluate`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sabinn.cli import options
from sabinn.util.errors import InputError

if TYPE_CHECKING:
    from sabinn.design import Design
    from sabinn.samples import Samples


@click.command("import")
@click.argument("model")
@options.importing
@click.option("--out", metavar="DIR", type=options.PATH, required=True, help="The design folder to write.")
def import_model(model: str, out: Path, input_range: list[tuple[float, float]], **importing: Any) -> None:
    """Make a design folder from a Keras, TFLite or ONNX file.

    A float model is quantised on --samples, to the least area within --max-loss. One that is quantised already is
    taken exactly.
    """
    from sabinn import api
    from sabinn.quantisation.notes import import_notes
    from sabinn.report import imported, terminal

    design = api.import_model(model, out=out, input_ranges=input_range, **importing)
    terminal.print_network(imported.layer_records(design.model), design.model.accuracy, design.settings.classes)
    click.echo("\n".join([*import_notes(design.model), f"Wrote the {design.model.shape} network to {out}"]))


def are_chosen(importing: Mapping[str, Any], recordings: bool, flags: str) -> bool:
    """Whether the command is to read samples, and not the recordings that `flags` name."""
    if recordings and any(value not in (None, []) for value in importing.values()):
        raise InputError(f"--samples and the options of an import do not go with {flags}; give one or the other")
    if not recordings and importing["samples"] is None:
        raise InputError(f"give --samples, or else {flags}")
    return not recordings


def _load(source: str, importing: Mapping[str, Any]) -> tuple["Design", "Samples"]:
    """The samples also import a model file that has nothing else to go by."""
    from sabinn.design.arguments import lacks_samples
    from sabinn.quantisation.windows import samples_for

    imports = not importing["input_range"] and lacks_samples(source)
    design = options.load(source, **{**importing, "samples": importing["samples"] if imports else None})
    samples = samples_for(design.model, importing["samples"], None, design.settings.classes)
    for note in () if imports else samples.notes:
        click.echo(note, err=True)
    return design, samples


def predict(source: str, importing: Mapping[str, Any]) -> None:
    from sabinn.quantisation.scoring import predictions

    design, samples = _load(source, importing)
    found = predictions(design.model, samples.x)
    if found.ndim == 1:
        click.echo("\n".join(["class", *map(str, found.tolist())]))
    else:
        header = ",".join(f"y{number}" for number in range(1, found.shape[1] + 1))
        click.echo("\n".join([header, *(",".join(f"{value:.12g}" for value in row) for row in found.tolist())]))


def evaluate(source: str, as_json: bool, importing: Mapping[str, Any]) -> None:
    from sabinn.quantisation import scoring
    from sabinn.report import terminal

    design, samples = _load(source, importing)
    scores = scoring.evaluate(design.model, samples)
    if as_json:
        click.echo(json.dumps(scores, indent=2))
        return
    terminal.print_scores(scores, design.settings.classes)
    click.echo(f"On {scores['rows']:,} rows, against their {scores['against']}.")
