"""Made-up rows, for a model of whose inputs only the ranges are known."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sabinn.frontends.graph import Floats, Graph
from sabinn.frontends.keras.files import opened
from sabinn.network import signed_range
from sabinn.quantisation.ptq.inputs import WHOLE_BITS
from sabinn.quantisation.request import Range
from sabinn.quantisation.scoring import classes_of, float_outputs
from sabinn.util.errors import InputError

# How far from a boundary its rows lie, as a share of each input's range.
_NEAR = 0.005
_LEAST_WHOLE_SPAN = 15
_FEWEST_ROWS, _MOST_ROWS, _VALUES = 200, 20_000, 40_000_000
_HALVINGS = 10
_DEVIATIONS, _LAST_AXIS = 3, (None, -1, [-1])


def _is_whole(ends: Range) -> bool:
    least, greatest = signed_range(WHOLE_BITS)
    return all(type(end) is int and least <= end <= greatest for end in ends) and ends[1] - ends[0] >= _LEAST_WHOLE_SPAN


def normalised_ranges(path: Path, graph: Graph) -> list[Range]:
    """Three standard deviations each way, if the file is a Keras model that opens with a Normalization layer."""
    try:
        with opened(path) as model:
            first = next(layer for layer in model.layers() if layer.kind != "InputLayer")
            if (
                first.kind != "Normalization"
                or first.config.get("invert")
                or first.config.get("axis") not in _LAST_AXIS
            ):
                return []
            found = first.weights(mean=True, variance=True) if first.config.get("mean") is None else first.config
            mean, variance = (np.ravel(found[key]).astype(np.float64) for key in ("mean", "variance"))
    except Exception:  # a file of another format fails in any of many ways
        return []
    reach = _DEVIATIONS * np.maximum(np.sqrt(variance), 1e-7)
    low, high = (np.broadcast_to(end, graph.sample_shape).ravel().tolist() for end in (mean - reach, mean + reach))
    return list(zip(low, high, strict=True))


@dataclass(frozen=True, eq=False)
class Box:
    """The lowest and highest value of each element of a sample, and which are whole numbers."""

    graph: Graph
    ends: Floats
    whole: tuple[bool, ...]

    @classmethod
    def of(cls, graph: Graph, ranges: Sequence[Range], may_be_whole: bool) -> "Box":
        count = int(np.prod(graph.sample_shape))
        if len(ranges) not in (1, count):
            raise InputError(
                f"--input-range: the model has {count} inputs, and {len(ranges)} ranges are given; "
                "give --samples FILE, or else LOW:HIGH once for each input, or once for all"
            )
        ranges = list(ranges) * (count // len(ranges))
        return cls(graph, np.array(ranges, np.float64), tuple(may_be_whole and _is_whole(ends) for ends in ranges))

    @property
    def row_count(self) -> int:
        reads = sum(wiring.taps.size for wiring in self.graph.wirings)
        return int(np.clip(_VALUES // reads, _FEWEST_ROWS, _MOST_ROWS))

    def _within(self, rows: Floats) -> Floats:
        inside: Floats = np.clip(np.where(self.whole, np.rint(rows), rows), *self.ends.T)
        return inside

    def anywhere(self, rng: np.random.Generator) -> Floats:
        slack = np.array(self.whole) / 2
        return self._within(rng.uniform(self.ends[:, 0] - slack, self.ends[:, 1] + slack, (self.row_count, len(slack))))

    def near_boundary(self, rng: np.random.Generator) -> Floats | None:
        """Uniform rows seldom lie where rounding changes the class. These do; None if only one class shows."""
        rows = self.anywhere(rng)
        classes = classes_of(float_outputs(self.graph, rows))
        members = [np.flatnonzero(classes == value) for value in np.unique(classes)]
        if len(members) < 2:
            return None
        count = len(rows) // 4
        first = rng.integers(len(members), size=count)
        second = (first + rng.integers(1, len(members), size=count)) % len(members)
        start, end = (np.array([rng.choice(members[place]) for place in side]) for side in (first, second))
        inside, outside = rows[start], rows[end]
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            same = (classes_of(float_outputs(self.graph, middle)) == classes[start])[:, None]
            inside, outside = np.where(same, middle, inside), np.where(same, outside, middle)
        return self._within(
            (inside + outside) / 2 + rng.uniform(-_NEAR, _NEAR, inside.shape) * np.ptp(self.ends, axis=1)
        )
