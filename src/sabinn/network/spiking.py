"""Spiking models: a chain of integrate-and-fire layers with rate-coded inputs and reset by subtraction."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np

from sabinn.network.gather import IntArray
from sabinn.network.layer import MAX_VALUE, Layer
from sabinn.network.ops import Bounds, LoweredOp
from sabinn.network.validation import ModelError, check_integer, check_integers

MAX_TIME_STEPS = 1024
# A spiking layer has no requantisation and no activation function, so its other fields keep their defaults.
_ALLOWED_LAYER_FIELDS = ("kind", "name", "weights", "bias", "window", "groups", "shape")


@dataclass(frozen=True)
class Spiking:
    """The settings that make a model a spiking one. `thresholds` has an entry for each hidden layer.

    In each time step the layers run in order. A neuron adds to its membrane potential its bias and the weights of the
    sources that have just fired. If the potential reaches the layer's threshold, the neuron fires once and the
    threshold is subtracted. A potential starts at half the threshold, rounded down, and does not leak.

    An input is such a neuron too: it adds its value minus `min`, and its threshold is the number of values that it can
    take. The last layer starts at 0 and never fires. Its final potentials give the class.

    The methods' parameter `steps` takes the model's lowered ops, not time steps. It keeps its released name.
    """

    time_steps: int
    thresholds: tuple[int, ...]

    def check(self, layers: Sequence[Layer], steps: Sequence[LoweredOp], word_bits: int) -> None:
        """Validate these settings against a model's layers and their lowered ops. Raises ModelError."""
        check_integer("spiking.time_steps", self.time_steps, 1, MAX_TIME_STEPS)
        check_integers("spiking.thresholds", self.thresholds, len(steps) - 1, 1, MAX_VALUE)
        for index, layer in enumerate(layers):
            if layer.kind not in ("dense", "conv", "reshape"):
                raise ModelError(f"layers[{index}].kind", f"is {layer.kind}, which cannot spike; use dense or conv")
            for field in fields(layer):
                if field.name not in _ALLOWED_LAYER_FIELDS and getattr(layer, field.name) != field.default:
                    raise ModelError(f"layers[{index}].{field.name}", "has no meaning in a spiking model; remove it")
        needed_bits = max(self.potential_bits(steps))
        if needed_bits > word_bits:
            problem = f"is {word_bits}, but potentials need {needed_bits}; raise it, or narrow weights"
            raise ModelError("word_bits", problem)

    def potential_bits(self, steps: Sequence[LoweredOp]) -> list[int]:
        """Return, for each op, a signed width that holds its threshold and any potential at the end of a time step."""
        widths = []
        for op, threshold in zip(steps, (*self.thresholds, 0), strict=True):
            min_current = int((np.minimum(op.weights, 0).sum(axis=0) + op.bias).min())
            max_current = max(0, int((np.maximum(op.weights, 0).sum(axis=0) + op.bias).max()))
            # A neuron fires at most once in a time step, so a current above its threshold builds up.
            build_up = (self.time_steps - 1) * max(0, max_current - threshold)
            highest = max(threshold, max(0, threshold - 1) + max_current + build_up)
            lowest = self.time_steps * min_current
            widths.append(1 + max(highest, -1 - lowest).bit_length())
        return widths

    def run(self, steps: Sequence[LoweredOp], bounds: Bounds, inputs: IntArray) -> Iterator[list[IntArray]]:
        """Simulate the lowered ops on inputs within `bounds`.

        Yields a list for each time step: the spikes of the inputs and of each hidden layer, and then the potentials of
        the last layer.
        """
        low, high = bounds
        thresholds = [high - low + 1, *self.thresholds, 0]
        potentials = [np.asarray(threshold) // 2 for threshold in thresholds]
        for _ in range(self.time_steps):
            current = inputs - low
            spikes = []
            for index, op in enumerate(steps):
                integrated = potentials[index] + current
                fired = (integrated >= thresholds[index]).astype(np.int64)
                potentials[index] = integrated - fired * thresholds[index]
                spikes.append(fired)
                current = op.accumulators(fired).reshape(len(inputs), math.prod(op.shape))
            potentials[-1] = potentials[-1] + current
            yield [*spikes, potentials[-1]]
