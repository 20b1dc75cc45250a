"""Samples for a model that is in integers already, and the rows of them that it carries for its simulations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sabinn import network
from sabinn.frontends.graph import Grid
from sabinn.network import Model, Windows
from sabinn.quantisation.notes import printable
from sabinn.samples import Expected, Samples, SamplesLike, load_samples

_FEWEST_ROWS, _MOST_ROWS, _MOST_VALUES = 16, 256, 32_768


def _recorded(model: Model, key: str) -> Any:
    record = model.provenance.get("imported")
    return record.get(key) if isinstance(record, Mapping) else None


def class_names(model: Model) -> list[str]:
    """As the samples of its import gave them."""
    names = _recorded(model, "classes")
    return list(map(str, names)) if isinstance(names, list) else []


def _levels(model: Model) -> Grid | None:
    try:
        levels = _recorded(model, "input_levels")
        return Grid(float(levels["step"]), int(levels["zero"]), int(levels["low"]), int(levels["high"]))
    except (KeyError, TypeError, ValueError):
        return None


def samples_for(model: Model, samples: SamplesLike, labels: ArrayLike | None, names: Sequence[str]) -> Samples:
    """Raises InputError."""
    shape = model.sample_shape or (len(model.inputs),)
    outputs = model.class_count if model.output.kind == "class" else model.output_count
    found = load_samples(samples, Expected(shape, outputs, names or class_names(model), _levels(model)), labels)
    whole = [index for index, item in zip(model.indices, model.inputs, strict=True) if not item.measure]
    if (found.x[:, whole] % 1).any():
        note = "The model takes whole numbers, so the samples' fractions are rounded down."
        return replace(found, notes=(*found.notes, note))
    return found


def with_windows(model: Model, samples: Samples) -> Model:
    count = int(np.clip(_MOST_VALUES // len(model.inputs), _FEWEST_ROWS, _MOST_ROWS))
    rows = samples[np.random.default_rng(1).permutation(len(samples.x))[:count]]
    inputs, labels = network.encode(model, rows.x), rows.classes(model.class_count) if model.class_count else None
    source = f"{len(inputs)} rows of {printable(Path(samples.source).name):.100}"
    if labels is None and model.is_plain:
        # Format 1 has no windows without labels.
        labels, source = network.classify(model, inputs), f"{source}, with the model's own classes"
    classes = () if labels is None else tuple(labels.tolist())
    return replace(model, windows=Windows(source, tuple(map(tuple, inputs.tolist())), classes))
