"""Inputs that take only evenly spaced values, as counts and readings to one decimal do, however they were scaled."""

from dataclasses import dataclass

import numpy as np

from sabinn.frontends.graph import Floats

# Fewer values may be evenly spaced by chance.
_FEWEST_VALUES = 6
# Samples are often 32-bit floats.
_NOISE = 0.01


def _spacing(values: Floats) -> tuple[float, float]:
    distinct = np.unique(values)
    # Values that seldom repeat may be a sweep through something continuous.
    if _FEWEST_VALUES <= len(distinct) <= len(values) / 2:
        width = distinct[-1] - distinct[0]
        unit = width / np.rint(width / np.diff(distinct).min())
        places = (distinct - distinct[0]) / unit
        if np.abs(places - np.rint(places)).max() < _NOISE and places[-1] < 2**16:
            return unit, distinct[0]
    return float((distinct % 1 == 0).all()), 0.0


@dataclass(frozen=True, eq=False)
class Lattice:
    """Each channel's values are `origin` + a whole multiple of `unit`, or anything if its unit is 0."""

    unit: Floats
    origin: Floats

    @classmethod
    def of(cls, values: Floats) -> "Lattice":
        """`values` has a column for each channel."""
        return cls(*np.array([_spacing(column) for column in values.T]).T)

    def places(self, values: Floats) -> Floats:
        """How many units from the origin."""
        return (values - self.origin) / np.where(self.unit > 0, self.unit, 1)

    def nearest(self, values: Floats) -> Floats:
        return np.where(self.unit > 0, self.origin + self.unit * np.rint(self.places(values)), values)
