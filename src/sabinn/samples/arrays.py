"""Samples and their labels, checked against what a model takes and gives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sabinn.frontends.graph import Floats, Grid
from sabinn.network import IntArray
from sabinn.util.errors import InputError

MOST_VALUES = 100_000_000
_MOST_ROWS = 5_000_000
_LARGEST = 1e15


@dataclass(frozen=True)
class Expected:
    """The shape of one sample, how many values the model gives, and the names of its classes if it has any.

    With `levels`, samples of the quantised model's own integer type are its levels.
    """

    shape: tuple[int, ...]
    outputs: int
    names: Sequence[str] = ()
    levels: Grid | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def classes(self) -> int:
        return max(2, self.outputs)


@dataclass(frozen=True, eq=False)
class Samples:
    """`x` has a flattened row for each sample, and `y` a row too. `notes` say what was assumed in reading them."""

    source: str
    x: Floats
    y: Floats | None = None
    names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __getitem__(self, rows: IntArray) -> "Samples":
        return replace(self, x=self.x[rows], y=None if self.y is None else self.y[rows])

    def classes(self, count: int) -> IntArray | None:
        """The labels as classes from 0. Raises InputError."""
        if self.y is None:
            return None
        if self.y.shape[1] == count:
            good = (self.y >= 0).all(axis=1) & np.isclose(self.y.sum(axis=1), 1, atol=0.01)
            if not good.all():
                raise InputError(f"{self.source}: y: row {good.argmin() + 1} is not one-hot; give one class for each")
            return np.asarray(self.y.argmax(axis=1))
        if self.y.shape[1] != 1:
            raise InputError(f"{self.source}: y: has {self.y.shape[1]} columns; give 1, or {count} that are one-hot")
        if not (good := np.isin(self.y[:, 0], np.arange(count))).all():
            raise InputError(
                f"{self.source}: y: row {good.argmin() + 1} is {self.y[good.argmin(), 0]:g}; "
                f"the model has {count} classes, so give a whole number from 0 to {count - 1}"
            )
        return self.y[:, 0].astype(np.int64)

    def numbers(self, count: int) -> Floats | None:
        """The labels as the numbers that the model should give. Raises InputError."""
        if self.y is not None and self.y.shape[1] != count:
            raise InputError(
                f"{self.source}: y: has {self.y.shape[1]} values a row, but the model gives {count} numbers; "
                "give as many, or leave y out"
            )
        return self.y


def _array(where: str, content: ArrayLike) -> NDArray[Any]:
    try:
        return np.asarray(content)
    except ValueError:
        raise InputError(f"{where}: has rows of different lengths; give an array") from None


def _finite(where: str, values: NDArray[Any]) -> Floats:
    try:
        if values.dtype.kind not in "biufO":
            raise TypeError
        with np.errstate(all="ignore"):  # what is not finite is refused below
            rows = values.astype(np.float64, copy=False).reshape(len(values), -1)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{where}: holds {values.dtype.name} values; give real numbers") from None
    if not (good := (rows > -_LARGEST) & (rows < _LARGEST)).all():
        row, place = divmod(int(good.argmin()), rows.shape[1])
        raise InputError(
            f"{where}: row {row + 1}, value {place + 1} is {rows[row, place]:g}; give finite numbers, or drop the row"
        )
    return rows


def _inputs(source: str, x: NDArray[Any], expected: Expected) -> Floats:
    def plain(shape: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(size for size in shape if size != 1)

    shapes = (plain(expected.shape), plain((expected.size,)))
    if x.ndim == 0 or (plain(x.shape[1:]) not in shapes and plain(x.shape) in shapes):
        x = x[None]
    if plain(x.shape[1:]) not in shapes:
        wanted = ", ".join(map(str, ("rows", *expected.shape)))
        raise InputError(
            f"{source}: x: has the shape {x.shape}, but the model takes ({wanted}); give that, or flat rows"
        )
    most = min(_MOST_ROWS, MOST_VALUES // expected.size)
    if not 0 < len(x) <= most:
        raise InputError(f"{source}: x: has {len(x):,} rows; give 1 to {most:,}")
    return _finite(f"{source}: x", x)


def _named(source: str, labels: list[str], expected: Expected) -> tuple[Floats, tuple[str, ...], tuple[str, ...]]:
    """Labels in words: their classes, the names in order, and a note if that order is assumed."""
    names, notes = tuple(expected.names), tuple[str, ...]()
    if not names:
        names = tuple(sorted(set(labels)))
        if len(names) != expected.classes:
            raise InputError(
                f"{source}: y: has {len(names)} different names, such as {names[-1]!r:.40}, but the model has "
                f"{expected.classes} classes; give numbers from 0, or list the names as `classes` in design.yaml"
            )
        notes = (f"The classes are taken to be in alphabetical order: {', '.join(names):.200}.",)
    places = {name: place for place, name in enumerate(names)}
    for row, label in enumerate(labels):
        if label not in places:
            raise InputError(f"{source}: y: row {row + 1} is {label!r:.40}; use one of {', '.join(names):.200}")
    return np.array([[places[label]] for label in labels], dtype=np.float64), names, notes


def from_arrays(source: str, x: ArrayLike, y: ArrayLike | None, expected: Expected) -> Samples:
    """Raises InputError."""
    given = _array(f"{source}: x", x)
    samples = Samples(source, _inputs(source, given, expected))
    if (grid := expected.levels) and given.dtype == (np.int8 if grid.low < 0 else np.uint8):
        note = (
            f"The samples are {given.dtype}, so they are taken as the model's own levels; give floats for real values."
        )
        samples = replace(samples, x=(samples.x - grid.zero) * grid.step, notes=(note,))
    if y is None:
        return samples
    labels = np.atleast_1d(_array(f"{source}: y", y))
    if len(labels) != len(samples.x) or not labels.size:
        raise InputError(
            f"{source}: y: has the shape {labels.shape}, but x has {len(samples.x)} rows; give one for each"
        )
    if labels.size == len(labels) and all(isinstance(label, str | bytes) for label in labels.flat):
        words = [label.decode(errors="replace") if isinstance(label, bytes) else str(label) for label in labels.flat]
        if not all(word.isdecimal() for word in words) or set(words) <= set(expected.names):
            classes, names, notes = _named(source, words, expected)
            return replace(samples, y=classes, names=names, notes=samples.notes + notes)
        labels = np.array(words, dtype=np.float64)
    return replace(samples, y=_finite(f"{source}: y", labels))
