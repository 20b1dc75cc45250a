"""Says what a submission publishes of the user's data and model, and leaves the samples out on request."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sabinn.design import MODEL_FILE, Design, load_model
from sabinn.network import Model
from sabinn.pipeline import folders
from sabinn.quantisation.input_checks import without_sample_values
from sabinn.quantisation.stored_samples import import_record
from sabinn.report import verdict
from sabinn.report.accuracy import SPLIT_LABELS
from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.manifest import WORK, file_hash
from sabinn.util.outputs import backup_path
from sabinn.util.workspace import Workspace

_MAX_LISTED_NAMES = 64


def publishable(design: Design) -> Design:
    """Return the design as a submission holds it: without stored samples or signals, unless they may be published.

    Every test vector is derived from the model, so nothing later in the run can leak what is removed here.
    """
    if design.settings.publish_samples:
        return design
    return replace(design, model=_without_samples(design.model))


def _without_samples(model: Model) -> Model:
    """Return the model without its stored samples, its signals, and the values that its import's notes quote."""
    provenance = dict(model.provenance)
    notes = import_record(model, "notes")
    if isinstance(notes, list):
        redacted = [without_sample_values(str(note)) for note in notes]
        provenance["imported"] = {**provenance["imported"], "notes": redacted}
    return replace(model, stored_samples=None, stimulus=None, provenance=provenance)


def published_samples(model: Model) -> dict[str, Any]:
    """Return the report's section on the model's data: the count of `rows`, and whether it has recorded `signals`."""
    rows = len(model.stored_samples.inputs) if model.stored_samples else 0
    return {"rows": rows, "signals": model.stimulus is not None}


def samples_notice(model: Model) -> str:
    """Return the sentences that say what of the user's data a submission of this model carries."""
    return verdict.samples_notice(published_samples(model))


def withhold_stored_model(workspace: Workspace) -> None:
    """Take the samples out of the folder's model.json, which may be the design itself.

    The whole file may be the only copy, so it is saved in the work folder, which is not pushed.
    """
    path = workspace.folder / MODEL_FILE
    if not file_hash(workspace.folder, MODEL_FILE):
        return
    try:
        stored = load_model(path)
    except InputError:
        return
    stripped = _without_samples(stored)
    if stripped != stored:
        backup = backup_path(workspace.folder / WORK / MODEL_FILE)
        backup.parent.mkdir(exist_ok=True)
        backup.write_bytes(path.read_bytes())
        path.unlink()
        folders.write_model(workspace.outputs, stripped)
        progress.note(f"{MODEL_FILE} held samples; saved it as {WORK}/{backup.name}, which is not pushed")


def accuracy_rows(model: Model) -> list[tuple[str, str]]:
    """Return a datasheet's label and value for each accuracy that the model records."""
    labels = {split: f"Accuracy, {label.lower()}" for split, label in SPLIT_LABELS.items()}
    if "imported" in model.provenance:
        labels["held_out"] = "Accuracy on the import's own samples, which the network may have been trained on"
    else:
        labels["held_out"] = "Accuracy on rows held out from training"
    labels["test"] = "Test accuracy"
    rows = []
    for split, label in labels.items():
        scores = model.accuracy.get(split)
        if isinstance(scores, Mapping) and isinstance(scores.get("accuracy"), int | float):
            rows.append((label, f"{100 * scores['accuracy']:.1f} %"))
    return rows


def inputs_sentence(model: Model) -> str:
    """Return a sentence that names the chip's inputs in their order."""
    return f"The network's inputs are, in order: {_listed([item.name for item in model.inputs])}."


def dropped_inputs_sentence(model: Model) -> str:
    """Return a sentence that names the original's inputs that the chip does not take, or "" if there are none."""
    names = import_record(model, "dropped_inputs")
    if not names or not isinstance(names, list):
        return ""
    return f"The import dropped these inputs of the original, which the chip does not take: {_listed(names)}."


def _listed(names: list[Any]) -> str:
    listed = ", ".join(map(str, names[:_MAX_LISTED_NAMES]))
    others = len(names) - _MAX_LISTED_NAMES
    return f"{listed}, and {others:,} more (see {MODEL_FILE})" if others > 0 else listed
