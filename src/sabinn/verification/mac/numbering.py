"""Give a number to every value that the model computes, so that the proof can say which one a word holds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sabinn.network import Model, signed_range
from sabinn.rtl.mac.encoding import offset_encodings
from sabinn.verification.circuit import FaultError
from sabinn.verification.mac.control import Array, require

# The number that stands for no value of the model.
NO_VALUE = -1


@dataclass(frozen=True)
class ValueNumbering:
    """The values of all tensors, flattened and end to end: the inputs, and then the outputs of each op."""

    model: Model

    @cached_property
    def starts(self) -> Array:
        """The number of each tensor's first value, and lastly the number of values."""
        return np.cumsum([0, len(self.model.inputs), *(len(op.bounds[0]) for op in self.model.ops)])

    @property
    def count(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def lows(self) -> Array:
        """The least that each value can be."""
        return np.concatenate([self.model.input_bounds[0], *(op.bounds[0] for op in self.model.ops)])

    @cached_property
    def highs(self) -> Array:
        """The greatest that each value can be."""
        return np.concatenate([self.model.input_bounds[1], *(op.bounds[1] for op in self.model.ops)])

    @cached_property
    def encoding_offsets(self) -> Array:
        """What is added to each value in a bank.

        These come from the generator, but are only a guess: the proof checks them at every write.
        """
        return np.repeat([encoding.offset for encoding in offset_encodings(self.model)], np.diff(self.starts))

    def of_tensor(self, tensor: int) -> Array:
        return np.arange(self.starts[tensor], self.starts[tensor + 1])

    def tensors_of(self, values: Array) -> Array:
        return np.searchsorted(self.starts, values, side="right") - 1

    def describe(self, value: int) -> str:
        tensor = int(self.tensors_of(np.array(value)))
        index = value - self.starts[tensor]
        if tensor == 0:
            return f"input {index + 1}"
        return f"value {index} of layer {self.model.ops[tensor - 1].number}"

    def require_fit(self, values: Array, offsets: Array, width: int, signed: bool) -> None:
        """Raise FaultError unless each value, plus its offset, always fits a word of `width` bits."""
        low, high = signed_range(width) if signed else (0, (1 << width) - 1)
        overflows = (self.lows[values] + offsets < low) | (self.highs[values] + offsets > high)
        if overflows.any():
            raise FaultError(f"{self.describe(values[overflows.argmax()])} does not fit the word that holds it")

    def from_channels(self, channels: Array) -> Array:
        """Guess which value each finished sum is, from the channel counter at each one, in the order of time.

        The counter runs through the channels of all ops. The nth sum of a channel is taken to be its nth position.
        """
        depths = np.array([op.shape[2] for op in self.model.ops])
        first_channels = np.cumsum([0, *depths])
        require(channels < first_channels[-1], "a sum is finished for a channel that the model does not have")
        order = np.argsort(channels, kind="stable")
        in_order = channels[order]
        positions = np.empty_like(order)
        positions[order] = np.arange(len(order)) - np.searchsorted(in_order, in_order)
        ops = np.searchsorted(first_channels, channels, side="right") - 1
        tensors = ops + 1
        values: Array = self.starts[tensors] + positions * depths[ops] + channels - first_channels[ops]
        require(values < self.starts[tensors + 1], "a layer gives more values than the model's")
        return values
