"""Match labels with a model's classes: words, booleans, and numbers that count from 0 or 1, are ±1, or are names."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sabinn.frontends.graph import FloatArray
from sabinn.samples.types import Samples, SampleSpec
from sabinn.util.errors import InputError
from sabinn.util.tables import heading_key, is_number

_CLASSES_REMEDY = "list the labels in the order of the model's outputs with --classes"
_TRUTH_VALUES = {"false": False, "no": False, "0": False, "true": True, "yes": True, "1": True}


def class_numbering(present: set[float], spec: SampleSpec) -> tuple[float, ...]:
    """Return the number that labels each class, given the labels that are `present`, or () if none can be told.

    Classes that are named by numbers come first, then the numbering of earlier samples, then the conventions.
    """
    count = spec.class_count
    named = _numeric_names(spec)
    candidates = [named, () if named else tuple(spec.label_values), tuple(range(count))]
    if not named and {1, count} <= present:
        candidates.append(tuple(range(1, count + 1)))
    if not named and count == 2:
        candidates.append((-1, 1))
    return next((numbering for numbering in candidates if present <= set(numbering)), ())


def with_numeric_labels(samples: Samples, y: FloatArray, spec: SampleSpec) -> Samples:
    """Return the samples with labels that are numbers. Those that are not classes stay as they are."""
    if spec.output == "numbers" or y.shape[1] != 1:
        return replace(samples, y=y)
    _check_class_names(samples, spec)
    present, positions = np.unique(y[:, 0], return_inverse=True)
    numbering = class_numbering(set(present.tolist()), spec)
    named = _numeric_names(spec)
    if not numbering and named:
        row = int(np.isin(y[:, 0], named).argmin())
        raise _unknown_label(samples, row, f"{y[row, 0]:g}", spec.class_names)
    if not numbering:
        return replace(samples, y=y)

    indices = np.array([numbering.index(value) for value in present.tolist()], dtype=np.float64)
    samples = replace(samples, y=indices[positions, None], label_values=numbering)
    is_from_zero = numbering == tuple(range(spec.class_count))
    numbers = tuple(f"{value:g}" for value in numbering)
    if not is_from_zero:
        samples = replace(samples, class_names=tuple(spec.class_names) or numbers)
    known = named or tuple(spec.label_values)
    is_plain = numbering == known if known else is_from_zero and present[0] == 0
    if is_plain:
        return samples
    return samples.with_notes(
        f"The model's classes are taken to be labelled, in order: {', '.join(numbers):.200}. If not, give --classes."
    )


def with_text_labels(samples: Samples, labels: Sequence[str], spec: SampleSpec) -> Samples:
    """Return the samples with words or booleans as labels. Unless the classes have names, words are sorted."""
    _check_class_names(samples, spec)
    present = sorted(set(labels))
    names = tuple(spec.class_names)
    indices = _indices_by_name(present, names)
    if len(indices) < len(present):
        indices = _indices_by_truth(present, spec) or indices
    if not indices and not names:
        names = _sorted_names(samples, present, spec)
        indices = _indices_by_name(present, names)
        samples = samples.with_notes(
            f"The classes are taken to be in alphabetical order: {', '.join(names):.200}. If not, give --classes."
        )
    for row, label in enumerate(labels):
        if label not in indices:
            raise _unknown_label(samples, row, f"{label!r:.40}", names)
    return replace(samples, y=np.array([[indices[label]] for label in labels], dtype=np.float64), class_names=names)


def _numeric_names(spec: SampleSpec) -> tuple[float, ...]:
    """Return the classes' names as numbers, or () unless all are numbers."""
    try:
        return tuple(map(float, spec.class_names)) if all(map(is_number, spec.class_names)) else ()
    except ValueError:  # such as 10%
        return ()


def _check_class_names(samples: Samples, spec: SampleSpec) -> None:
    if spec.class_names and len(spec.class_names) != spec.class_count:
        raise InputError(
            f"{samples.source}: classes: lists {len(spec.class_names)} names, but the model has {spec.class_count} "
            "classes; give one for each, with --classes or in design.yaml"
        )


def _unknown_label(samples: Samples, row: int, label: str, names: Sequence[str]) -> InputError:
    return InputError(
        f"{samples.source}: y: row {row + 1} is {label}; use one of {', '.join(names):.200}, or {_CLASSES_REMEDY}"
    )


def _indices_by_name(labels: Sequence[str], names: Sequence[str]) -> dict[str, int]:
    """Return the class of each label that is a class's name, exactly or else but for case and spacing."""
    keys = [heading_key(name) for name in names]
    indices = {}
    for label in labels:
        if label in names:
            indices[label] = names.index(label)
        elif keys.count(heading_key(label)) == 1:
            indices[label] = keys.index(heading_key(label))
    return indices


def _indices_by_truth(labels: Sequence[str], spec: SampleSpec) -> dict[str, int]:
    """Return the class of each label if all are booleans. False is class 0, unless the classes' names say otherwise."""
    if spec.class_count != 2 or not all(label.casefold() in _TRUTH_VALUES for label in labels):
        return {}
    order = [_TRUTH_VALUES.get(name.casefold()) for name in spec.class_names]
    if order != [True, False]:
        order = [False, True]
    return {label: order.index(_TRUTH_VALUES[label.casefold()]) for label in labels}


def _sorted_names(samples: Samples, present: Sequence[str], spec: SampleSpec) -> tuple[str, ...]:
    """Return a name for each class, sorted as scikit-learn does. Raises InputError unless each class has one."""
    names = list(present)
    if len(names) > spec.class_count:
        spellings = {heading_key(name): name for name in present}
        names = [spellings[key] for key in sorted(spellings)]
    if len(names) != spec.class_count:
        raise InputError(
            f"{samples.source}: y: has {len(names)} different names ({', '.join(map(repr, names)):.120}), "
            f"but the model has {spec.class_count} classes; fix them, or {_CLASSES_REMEDY}"
        )
    return tuple(names)
