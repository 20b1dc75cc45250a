"""Finds what may be wrong with samples: outliers, constant columns, and values outside the chip's input range."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sabinn.frontends.graph import FloatArray
from sabinn.network import Model
from sabinn.network.arithmetic import input_quantisers
from sabinn.quantisation.notes import printable
from sabinn.samples import Samples

Mask = NDArray[np.bool_]

_MAX_NAME_LENGTH = 60
_MAX_LISTED = 8
# A sample with more values than this is an image or a signal, whose values are counted and not named.
_MAX_TABULAR_INPUTS = 48

# What loggers and data sets write for a missing value.
_SENTINELS = (-999999, -99999, -32768, -9999, -999.9, -999.25, -999, 999, 999.9, 9999, 32767, 65535, 99999, 999999)
# A sentinel is an outlier this many spans below or above the rest of its column.
_SENTINEL_GAP_BELOW = 1
_SENTINEL_GAP_ABOVE = 5
# Any other value must lie beyond a gap of this many spans. A tail is heavy if its span is over so many IQRs.
_LIGHT_TAIL_GAP = 25
_HEAVY_TAIL_GAP = 200
_HEAVY_TAIL_SPAN = 4
_MAX_OUTLIER_SHARE = 0.03
_MIN_ROWS_FOR_OUTLIERS = 20
_MIN_ROWS_IN_CLASS = 3

# Quantisation clips tails on purpose, so only a larger share of an input's values earns a warning.
_NOTABLE_CLIPPING = 0.05
_MAX_USUAL_CLIPPING = 0.25
# An input with so few codes is a comparator, which saturates by design.
_MAX_COMPARATOR_CODES = 4
# A value is far outside a range if it is this many widths of that range beyond it.
_FAR_OUTSIDE = 3
# How the notes on outliers and on constant inputs quote a value.
_QUOTED_VALUE = re.compile(r" \((?:\S+ in row \d+(?: and [\d,]+ more)?|always \S+)\)")


class Outliers(NamedTuple):
    """Which samples hold a value that must not set an input's range, and the notes that name those values."""

    rows: Mask
    notes: list[str]


class InputReport(NamedTuple):
    """The model with its inputs named, the entries for the import's provenance, and notes for the user."""

    model: Model
    record: dict[str, Any]
    notes: list[str]


def _input_names(samples: Samples) -> list[str]:
    """Return a name for each value of a sample: its heading as one short, unique line of text, or else x1, x2..."""
    names: dict[str, None] = {}
    for index in range(samples.x.shape[1]):
        heading = samples.input_names[index] if samples.input_names else ""
        text = printable(" ".join(heading.split()))
        name = text[:_MAX_NAME_LENGTH].strip() or f"x{index + 1}"
        while name in names:
            name += f"_{index + 1}"
        names[name] = None
    return list(names)


def _listed(items: Sequence[str]) -> str:
    text = ", ".join(items[:_MAX_LISTED])
    return text if len(items) <= _MAX_LISTED else f"{text} and {len(items) - _MAX_LISTED:,} more"


def without_sample_values(note: str) -> str:
    """Return a note without the values that it quotes from the samples, so that it can be published."""
    return _QUOTED_VALUE.sub("", note)


# Outliers


def find_outliers(samples: Samples) -> Outliers:
    """Find values that lie far outside the rest of their column, such as a sentinel of -9999.

    The test is a gap, as in Dixon's Q test, and not a distance from the mean, which a heavy tail would fail.
    """
    rows = np.zeros(len(samples.x), bool)
    spans = np.ptp(samples.x, axis=0)
    if len(rows) < _MIN_ROWS_FOR_OUTLIERS or not spans.any():
        return Outliers(rows, [])
    usual_span = float(np.median(spans[spans > 0]))
    findings = []
    for name, column in zip(_input_names(samples), samples.x.T, strict=True):
        is_outlier = _column_outliers(np.ascontiguousarray(column), usual_span, samples.y)
        if not is_outlier.any():
            continue
        rows |= is_outlier
        first = int(is_outlier.argmax())
        more = f" and {is_outlier.sum() - 1:,} more" if is_outlier.sum() > 1 else ""
        findings.append(f"{name} ({column[first]:g} in row {first + 1}{more})")
    if not findings:
        return Outliers(rows, [])
    found = f"Warning: there are outliers, far from the rest of their column, in {_listed(findings)}."
    if np.count_nonzero(~rows) < _MIN_ROWS_FOR_OUTLIERS // 2:
        return Outliers(np.zeros_like(rows), [f"{found} Nearly every row has one, so they set the ranges; fix them."])
    advice = "Their rows do not set the input ranges. If they mark missing values, fix or drop those rows."
    return Outliers(rows, [f"{found} {advice}"])


def _column_outliers(column: FloatArray, usual_span: float, labels: FloatArray | None) -> Mask:
    """Return which values of a column are outliers. `usual_span` is the range of a typical column."""
    # A sentinel may have passed through float32.
    is_sentinel = np.isin(column.astype(np.float32), np.array(_SENTINELS, dtype=np.float32))
    values = np.sort(column[~is_sentinel])
    if len(values) < _MIN_ROWS_FOR_OUTLIERS // 2:
        return np.zeros(len(column), bool)
    high = _last_inlier(values, usual_span)
    low = -_last_inlier(-values[::-1], usual_span)
    is_outlier: Mask = ~is_sentinel & ((column < low) | (column > high))
    if is_outlier.any() and _marks_a_class(is_outlier, labels):
        is_outlier[:] = False
    span = high - low or usual_span
    is_distant = (column < low - _SENTINEL_GAP_BELOW * span) | (column > high + _SENTINEL_GAP_ABOVE * span)
    return is_outlier | (is_sentinel & is_distant)


def _last_inlier(values: FloatArray, usual_span: float) -> float:
    """Return the highest of these sorted values that lies below every wide gap in their upper tail."""
    lower_quartile = values[len(values) // 4]
    median = values[len(values) // 2]
    upper_quartile = values[3 * len(values) // 4]
    tail = values[-1 - math.ceil(_MAX_OUTLIER_SHARE * len(values) + 1) :]
    spans = tail[:-1] - lower_quartile
    is_sparse = median in (lower_quartile, upper_quartile)
    if is_sparse:
        # A pixel that is nearly always dark says little about its own scale.
        widest_gaps = _LIGHT_TAIL_GAP * np.maximum(spans, usual_span)
    else:
        is_heavy = spans > _HEAVY_TAIL_SPAN * (upper_quartile - lower_quartile)
        widest_gaps = np.where(is_heavy, _HEAVY_TAIL_GAP, _LIGHT_TAIL_GAP) * spans
    wide_gaps = np.flatnonzero(np.diff(tail) > widest_gaps)
    return float(tail[wide_gaps[0]] if len(wide_gaps) else tail[-1])


def _marks_a_class(rows: Mask, labels: FloatArray | None) -> bool:
    """Return whether these rows are most of some class, as the extreme readings of a rare fault are."""
    if labels is None:
        return False
    classes = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
    sizes = np.bincount(classes)
    marked = np.bincount(classes, weights=rows)
    return bool(((sizes >= _MIN_ROWS_IN_CLASS) & (2 * marked > sizes)).any())


# Clipping


def _input_ranges(model: Model) -> tuple[FloatArray, FloatArray]:
    """Return the ends of each input's range, in the samples' units."""
    offsets, steps = input_quantisers(model)
    low_codes, high_codes = model.input_bounds
    is_quantised = np.array([item.quantiser is not None for item in model.inputs])
    return offsets + steps * low_codes, offsets + steps * np.where(is_quantised, high_codes + 1, high_codes)


def _shares_outside(model: Model, samples: Samples, widths: float = 0) -> FloatArray:
    """Return the share of each input's values that lie outside its range, by over `widths` times that range.

    Less than one step beyond an end is rounding.
    """
    lows, highs = _input_ranges(model)
    is_quantised = np.array([item.quantiser is not None for item in model.inputs])
    steps = input_quantisers(model)[1]
    margins = np.where(is_quantised, steps, steps / 2) + widths * (highs - lows)
    values = samples.x[:, model.indices]
    shares: FloatArray = ((values < lows - margins) | (values > highs + margins)).mean(axis=0)
    return shares


def clipping_notes(model: Model, samples: Samples, usual: object = None) -> list[str]:
    """Return a warning if many values lie outside the chip's input range, or any lie far outside it.

    `usual` is the import's record of `clipping`. Shares that are no larger are expected.
    """
    shares = _shares_outside(model, samples)
    if not shares.any():
        return []
    recorded = usual if isinstance(usual, Mapping) else {}
    usual_shares = [recorded.get(item.name) for item in model.inputs]
    limits = np.array([share if isinstance(share, float) else 0 for share in usual_shares])
    limits = np.minimum(limits, _MAX_USUAL_CLIPPING) + _NOTABLE_CLIPPING
    low_codes, high_codes = model.input_bounds
    is_comparator = high_codes - low_codes < _MAX_COMPARATOR_CODES
    far_shares = _shares_outside(model, samples, _FAR_OUTSIDE)
    notable_shares = np.where(is_comparator, far_shares, shares)

    source = Path(samples.source).name
    outside = "lie outside the chip's input range, and are clipped"
    advice = "Check their units and scaling."
    if len(shares) <= _MAX_TABULAR_INPUTS:
        is_notable = (notable_shares > limits) | (far_shares > 0)
    elif notable_shares.mean() > limits.mean():
        return [f"Warning: {_percent(shares.mean())} of the values in {source} {outside}. {advice}"]
    else:
        # Among so many inputs, some are clipped by chance. One in the wrong unit is clipped in most rows.
        is_notable = notable_shares * len(samples.x) > max(len(samples.x) / 2, _MIN_ROWS_FOR_OUTLIERS)
    lows, highs = _input_ranges(model)
    findings = [
        f"{model.inputs[index].name} {_percent(shares[index])} (range {lows[index]:.4g} to {highs[index]:.4g})"
        for index in np.argsort(-shares, kind="stable")
        if is_notable[index]
    ]
    return [f"Warning: values in {source} {outside}: {_listed(findings)}. {advice}"] if findings else []


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"


# The report of an import


def describe_inputs(model: Model, samples: Samples) -> InputReport:
    """Name a new model's inputs after the samples' columns, and report those that are constant, dropped or clipped.

    The record also has what later samples need to be read as these were.
    """
    names = _input_names(samples)
    record: dict[str, Any] = {}
    if samples.input_names:
        model = _with_input_names(model, names)
        record["columns"] = list(samples.input_names)
    if samples.label_columns:
        record["label_columns"] = list(samples.label_columns)
    if samples.label_values and model.class_count:
        record["label_values"] = list(samples.label_values)
    used = set(model.indices)
    record["dropped_inputs"] = [name for index, name in enumerate(names) if index not in used]
    shares = _shares_outside(model, samples).tolist()
    record["clipping"] = {
        item.name: float(f"{share:.3g}") for item, share in zip(model.inputs, shares, strict=True) if share
    }

    notes = [*_unused_input_notes(samples, names, record["dropped_inputs"]), *clipping_notes(model, samples)]
    return InputReport(model, record, notes)


def _with_input_names(model: Model, names: Sequence[str]) -> Model:
    """Rename the inputs. Their quantisers' `feature` stays, because some names there select a sensor front end."""
    inputs = {}
    for position, (item, index) in enumerate(zip(model.inputs, model.indices, strict=True)):
        name = names[index]
        while name in inputs:
            name += f"_{position + 1}"
        inputs[name] = replace(item, name=name)
    return replace(model, inputs=tuple(inputs.values()))


def _unused_input_notes(samples: Samples, names: Sequence[str], dropped: Sequence[str]) -> list[str]:
    """Return notes on the inputs that are constant in the samples, and on those that the chip does not take."""
    constant = np.flatnonzero(np.ptp(samples.x, axis=0) == 0).tolist() if len(samples.x) > 1 else []
    if len(names) > _MAX_TABULAR_INPUTS and max(len(constant), len(dropped)) > _MAX_LISTED:
        counts = f"{len(constant) or 'none'} are constant in the samples, and the chip drops {len(dropped) or 'none'}"
        return [f"Of the {len(names):,} inputs, {counts}."]
    notes = []
    if constant:
        listed = _listed([f"{names[index]} (always {samples.x[0, index]:g})" for index in constant])
        notes.append(
            f"Warning: these inputs are constant in the samples, so nothing shows how the chip treats other values: "
            f"{listed}. If they vary in use, give samples in which they do."
        )
    if dropped:
        notes.append(
            f"The chip drops these inputs, which make too little difference on the samples: {_listed(dropped)}."
        )
    return notes
