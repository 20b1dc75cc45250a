"""How the engine holds a tensor: lifted, so that its least value is 0.

The multipliers are then unsigned, and the floor of a ReLU is a 0 that can be passed over, wherever its zero point lay.
"""

from dataclasses import dataclass

from sabinn.network import Model
from sabinn.network.steps import Step
from sabinn.network.wiring import PADDING
from sabinn.rtl.graph import width_of


@dataclass(frozen=True)
class Encoding:
    """A value is held with `lift` added, and then lies between `low` and `high`."""

    lift: int
    low: int
    high: int

    @property
    def width(self) -> int:
        return width_of(self.low, self.high)


def sum_range(step: Step) -> tuple[int, int]:
    return min(-1, int(step.sum_bounds[0].min())), int(step.sum_bounds[1].max())


def encodings(model: Model) -> list[Encoding]:
    """By tensor. The last is only shown or compared, so it is not lifted."""
    bounds = [model.input_bounds, *(step.bounds for step in model.steps)]
    ends = [[int(low.min()), int(high.max())] for low, high in bounds]
    for step in model.steps:
        if not step.takes_maximum and (step.wiring.taps == PADDING).any():
            ends[step.sources[0]].append(step.layer.fill)
    lifts = [*(max(0, -min(own)) for own in ends[:-1]), 0]
    return [Encoding(lift, min(own) + lift, max(own) + lift) for lift, own in zip(lifts, ends, strict=True)]
