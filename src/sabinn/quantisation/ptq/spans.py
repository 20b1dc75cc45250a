"""The range that a channel's levels should cover."""

import numpy as np

from sabinn.frontends.graph import Floats

_MOST_VALUES, _MOST_IN_ALL = 4096, 400_000
_SHARES = np.linspace(0.25, 0.95, 11)[:, None]
_TAIL_LENGTHS = np.array([0, 0.5, 1, 2, 3, 4, 6, 8])[:, None]


class Spans:
    """Each end weighs rounding against clipping, also of values to come, whose tail is taken to be exponential.

    `values` has a column for each channel. `caution` lengthens the tail.
    """

    def __init__(self, values: Floats, caution: float) -> None:
        self.least: Floats = values.min(axis=0)
        self.greatest: Floats = values.max(axis=0)
        most = max(256, min(_MOST_VALUES, _MOST_IN_ALL // values.shape[1]))
        if len(values) > most:
            values = values[np.random.default_rng(0).choice(len(values), most, replace=False)]
        self._sorted, self._caution = np.sort(values, axis=0), caution
        self._ends: dict[tuple[float, bool], tuple[Floats, Floats]] = {}

    def _upper(self, rising: Floats, start: Floats, levels: float) -> Floats:
        count, top = len(rising), rising[-1]
        tail = rising[-max(3, min(count // 10, 12)) :]
        length = self._caution * (tail - tail[0]).mean(axis=0)
        ends = np.concatenate([start + _SHARES * (top - start), top + _TAIL_LENGTHS * length])
        seen = np.array([np.square(np.maximum(rising[count // 2 :] - end, 0)).sum(axis=0) for end in ends])
        unseen = 2 * length**2 * np.exp(-np.maximum(ends - top, 0) / np.where(length > 0, length, 1))
        rounding = np.square((ends - start) / levels) / 12 * (rising > start).sum(axis=0)
        best: Floats = np.take_along_axis(ends, (seen + unseen + rounding).argmin(axis=0)[None], 0)[0]
        return best

    def ends(self, levels: float, from_zero: bool = False) -> tuple[Floats, Floats]:
        """The lowest and highest value of each channel, if `levels` steps span them, or span 0 to either.

        Fewer levels than there are in truth give tighter ends.
        """
        if (levels, from_zero) not in self._ends:
            rising, zero = self._sorted, np.zeros_like(self.least)
            low = -self._upper(-rising[::-1], zero if from_zero else -self.greatest, levels)
            high = self._upper(rising, zero if from_zero else self.least, levels)
            self._ends[levels, from_zero] = np.minimum(low, high), np.maximum(low, high)
        return self._ends[levels, from_zero]
