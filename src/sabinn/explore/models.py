"""The models of a sweep: a design as it is, or a model file imported once for each allowed loss."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sabinn.design import DESIGN_FILE, MODEL_FILE, Design, load_design
from sabinn.design.loading import bundled_names, is_foreign, locate
from sabinn.network import Model
from sabinn.quantisation.notes import import_notes
from sabinn.quantisation.request import Range
from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.files import read_json


def is_design(source: str | Path) -> bool:
    """As against a sweep file, which may have any name, and may be written as JSON."""
    path = Path(source)
    if not path.is_file():
        return str(source) in bundled_names() or any((path / name).exists() for name in (DESIGN_FILE, MODEL_FILE))
    with suppress(InputError):
        return is_foreign(path) or (isinstance(content := read_json(path), dict) and "layers" in content)
    return False


def is_imported(source: str | Path) -> bool:
    return is_foreign(locate(source)[1])


def _bare(model: Model) -> Model:
    return replace(model, accuracy={}, provenance={})


def for_each_loss(
    source: str, losses: Sequence[float], samples: Path | None, output: str | None, input_ranges: Sequence[Range]
) -> dict[float | None, Design]:
    """By the allowed loss, or by None where that has no say. A loss that gives nothing new is left out."""
    if not is_imported(source):
        return {None: load_design(source, samples=samples)}
    found: dict[float | None, Design] = {}
    notes: list[str] = []
    tried: Sequence[float | None] = sorted(losses)
    for loss in tried or [None]:
        with progress.task(f"Importing {Path(source).name}" + ("" if loss is None else f" for a loss of {loss:g} %")):
            design = load_design(source, input_ranges, samples=samples, max_loss=loss, output=output)
        notes += import_notes(design.model)
        if design.model.provenance["imported"]["method"] == "exact":
            found[None] = design
            break
        if all(_bare(design.model) != _bare(other.model) for other in found.values()):
            found[loss] = design
    for note in dict.fromkeys(notes):
        progress.console.print(note)
    return found
