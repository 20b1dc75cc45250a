"""Load samples for an integer model, and store some in it as the stimulus for its simulations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import UnionType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sabinn import network
from sabinn.frontends.graph import QuantParams
from sabinn.network import Model, StoredSamples
from sabinn.quantisation.input_checks import clipping_notes
from sabinn.quantisation.notes import printable
from sabinn.samples import Samples, SamplesLike, SampleSpec, load_samples

# The number of values to store sets the number of samples, within these limits.
_STORED_VALUES = 32_768
_MIN_STORED_SAMPLES = 16
_MAX_STORED_SAMPLES = 256


def import_record(model: Model, key: str) -> Any:
    """Return what the model's import recorded under `key`, or None. A user can edit it, so it may be of any type."""
    record = model.provenance.get("imported")
    return record.get(key) if isinstance(record, Mapping) else None


def class_names(model: Model) -> list[str]:
    """Return the names of the classes in the samples with which the model was imported, if they had any."""
    names = import_record(model, "classes")
    return list(map(str, names)) if isinstance(names, list) else []


def _original_input_quantisation(model: Model) -> QuantParams | None:
    """Return the quantisation parameters of the original's input, if that had 8 bits."""
    record = import_record(model, "input_levels")
    try:
        return QuantParams(float(record["step"]), int(record["zero"]), int(record["low"]), int(record["high"]))
    except (KeyError, TypeError, ValueError):
        return None


def _recorded_list(model: Model, key: str, item_type: type | UnionType) -> list[Any]:
    """Return a list that an import or a training recorded, or an empty one if it is absent or malformed."""
    items = import_record(model, key) or model.provenance.get(key)
    is_valid = isinstance(items, list) and all(isinstance(item, item_type) for item in items)
    return list(items) if is_valid and items else []


def sample_spec(model: Model, names: Sequence[str], label: str | None = None) -> SampleSpec:
    """Return what a model requires of samples, so that they are read as those were from which it was made."""
    shape = model.sample_shape or (len(model.inputs),)
    size = math.prod(shape)
    columns = _recorded_list(model, "columns", str)
    input_names = {index: item.name for index, item in zip(model.indices, model.inputs, strict=True)}
    label_values = _recorded_list(model, "label_values", int | float)
    return SampleSpec(
        shape,
        model.class_count if model.output.kind == "class" else model.output_count,
        names or class_names(model),
        _original_input_quantisation(model),
        input_names=columns if len(columns) == size else (),
        label=label,
        output="class" if model.class_count else "numbers",
        likely_input_names=[input_names.get(index, f"x{index + 1}") for index in range(size)],
        label_columns=_recorded_list(model, "label_columns", str),
        label_values=label_values if len(label_values) == model.class_count else (),
    )


def samples_for(
    model: Model,
    samples: SamplesLike,
    labels: ArrayLike | None,
    names: Sequence[str],
    label: str | None = None,
    *,
    reads_labels: bool = True,
) -> Samples:
    """Load samples in the shape that a model takes, with a note on values that it clips. Raises InputError.

    `names` are those of its classes, and `label` is the heading of a table's label column.
    """
    spec = replace(sample_spec(model, names, label), reads_labels=reads_labels)
    loaded = load_samples(samples, spec, labels)
    loaded = loaded.with_notes(*clipping_notes(model, loaded, import_record(model, "clipping")))
    integer_elements = [index for index, item in zip(model.indices, model.inputs, strict=True) if not item.quantiser]
    if (loaded.x[:, integer_elements] % 1).any():
        return loaded.with_notes("The model takes whole numbers, so the samples' fractions are rounded down.")
    return loaded


def with_stored_samples(model: Model, samples: Samples) -> Model:
    """Return the model with a random choice of these samples stored in it, as input codes."""
    count = int(np.clip(_STORED_VALUES // len(model.inputs), _MIN_STORED_SAMPLES, _MAX_STORED_SAMPLES))
    chosen = samples[np.random.default_rng(1).permutation(len(samples.x))[:count]]
    inputs = network.encode(model, chosen.x)
    labels = chosen.class_labels(model.class_count) if model.class_count else None
    source = f"{len(inputs)} rows of {printable(Path(samples.source).name):.100}"
    if labels is None and model.fits_format_1:
        # Format 1 cannot store samples without labels, and the model should stay in that format.
        labels = network.classify(model, inputs)
        source += ", with the model's own classes"
    classes = () if labels is None else tuple(labels.tolist())
    return replace(model, stored_samples=StoredSamples(source, tuple(map(tuple, inputs.tolist())), classes))
