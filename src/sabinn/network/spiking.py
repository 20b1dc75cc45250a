"""Integrate-and-fire neurons: a chain of layers, run for some time steps on spikes instead of values."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sabinn.network.fields import ModelError, check_integer, check_integers
from sabinn.network.layer import MAX_VALUE, Layer
from sabinn.network.steps import Bounds, Step
from sabinn.network.wiring import IntArray

MAX_TIME_STEPS = 1024
_SHAPING = ("kind", "name", "weights", "bias", "window", "groups", "shape")


@dataclass(frozen=True)
class Spiking:
    """In each time step, layer after layer, a neuron adds its bias and the weights of its sources that have just fired.

    If it then holds its layer's threshold or more, it fires once and loses the threshold. It starts at half the
    threshold, rounded down. An input is such a neuron too: it adds its value less `min`, and its threshold is the
    number of its values. The last layer has no threshold: it starts at 0 and never fires, and its potentials answer.
    """

    time_steps: int
    thresholds: tuple[int, ...]

    def check(self, layers: Sequence[Layer], steps: Sequence[Step], word_bits: int) -> None:
        check_integer("spiking.time_steps", self.time_steps, 1, MAX_TIME_STEPS)
        check_integers("spiking.thresholds", self.thresholds, len(steps) - 1, 1, MAX_VALUE)
        for index, layer in enumerate(layers):
            if layer.kind not in ("dense", "conv", "reshape"):
                raise ModelError(f"layers[{index}].kind", f"is {layer.kind}, which cannot spike; use dense or conv")
            plain = Layer(**{key: getattr(layer, key) for key in _SHAPING})
            if odd := next((key for key, value in vars(layer).items() if value != getattr(plain, key)), None):
                raise ModelError(f"layers[{index}].{odd}", "has no meaning in a spiking model; remove it")
        if (needed := max(self.potential_bits(steps))) > word_bits:
            raise ModelError("word_bits", f"is {word_bits}, but potentials need {needed}; raise it, or narrow weights")

    def potential_bits(self, steps: Sequence[Step]) -> list[int]:
        """For each layer, a signed width that holds its threshold, and any potential at the end of a time step."""
        widths = []
        for step, threshold in zip(steps, (*self.thresholds, 0), strict=True):
            least = int((np.minimum(step.weights, 0).sum(axis=0) + step.bias).min())
            most = max(0, int((np.maximum(step.weights, 0).sum(axis=0) + step.bias).max()))
            high = max(threshold, max(0, threshold - 1) + most + (self.time_steps - 1) * max(0, most - threshold))
            widths.append(1 + max(high, -1 - self.time_steps * least).bit_length())
        return widths

    def run(self, steps: Sequence[Step], bounds: Bounds, inputs: IntArray) -> Iterator[list[IntArray]]:
        """For each time step: the spikes of the inputs and of each hidden layer, then the last layer's potentials."""
        thresholds = [bounds[1] - bounds[0] + 1, *self.thresholds, 0]
        potentials = [np.asarray(threshold) // 2 for threshold in thresholds]
        for _ in range(self.time_steps):
            current, fired = inputs - bounds[0], []
            for n, step in enumerate(steps):
                charged = potentials[n] + current
                fired.append((charged >= thresholds[n]).astype(np.int64))
                potentials[n] = charged - fired[n] * thresholds[n]
                current = step.sums(fired[n]).reshape(len(inputs), math.prod(step.shape))
            potentials[-1] = potentials[-1] + current
            yield [*fired, potentials[-1]]
