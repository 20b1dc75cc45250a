"""A number for each of the model's values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sabinn.network import Model, signed_range
from sabinn.rtl.mac.encoding import encodings
from sabinn.verification.circuit import FaultError
from sabinn.verification.mac.control import Array
from sabinn.verification.mac.history import require


@dataclass(frozen=True)
class Numbering:
    """The model's values in one row: the inputs, then each step's outputs."""

    model: Model

    @cached_property
    def starts(self) -> Array:
        return np.cumsum([0, len(self.model.inputs), *(len(step.bounds[0]) for step in self.model.steps)])

    @cached_property
    def bounds(self) -> list[Array]:
        tensors = [self.model.input_bounds, *(step.bounds for step in self.model.steps)]
        return [np.concatenate(ends) for ends in zip(*tensors, strict=True)]

    @cached_property
    def lifts(self) -> Array:
        """What each value has added to it in a store. The proof shows that it has, so any numbers would be sound."""
        return np.repeat([encoding.lift for encoding in encodings(self.model)], np.diff(self.starts))

    def tensors(self, values: Array) -> Array:
        return np.searchsorted(self.starts, values, side="right") - 1

    def name(self, value: int) -> str:
        tensor = int(self.tensors(np.array(value)))
        place = value - self.starts[tensor]
        return f"value {place} of layer {self.model.steps[tensor - 1].number}" if tensor else f"input {place + 1}"

    def fit(self, values: Array, added: Array, width: int, signed: bool) -> None:
        least, greatest = signed_range(width) if signed else (0, 2**width - 1)
        if (wrong := (self.bounds[0][values] + added < least) | (self.bounds[1][values] + added > greatest)).any():
            raise FaultError(f"{self.name(values[wrong.argmax()])} does not fit the word that holds it")

    def of_channels(self, channels: Array) -> Array:
        """From the channel of each finished sum in turn, counted through all layers, which value it is."""
        counts = np.array([step.shape[2] for step in self.model.steps])
        firsts, order = np.cumsum([0, *counts]), np.argsort(channels, kind="stable")
        require(channels < firsts[-1], "a sum is finished for a channel that the model does not have")
        positions = np.empty_like(order)
        positions[order] = np.arange(len(order)) - np.searchsorted(channels[order], channels[order])
        steps = np.searchsorted(firsts, channels, side="right") - 1
        values: Array = self.starts[steps + 1] + positions * counts[steps] + channels - firsts[steps]
        require(values < self.starts[steps + 2], "a layer gives more values than the model's")
        return values
