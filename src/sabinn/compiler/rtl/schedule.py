"""The order in which shift-accumulate units work through a network.

A row is one binary place of the weights of one group of neurons, a neuron to a unit. The units take one source a
cycle, and double their sums between rows; after a group's last row, one more cycle adds the bias and stores the result.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sabinn.compiler.rtl.pruning import Neuron, Pruned


@dataclass(frozen=True)
class Row:
    """`digits[unit][source]` is -1, 0 or 1."""

    layer: int
    group: int
    place: int
    neurons: Sequence[Neuron]
    digits: list[list[int]]

    @property
    def cycles(self) -> int:
        return len(self.digits[0]) + (self.place == 0)


def _digit(weight: int, place: int) -> int:
    return (abs(weight) >> place & 1) * (1 if weight > 0 else -1)


def schedule(network: Pruned, inputs: Sequence[str], units: int) -> list[Row]:
    rows, sources = [], inputs
    for number, layer in enumerate([*network.hidden, [network.score]]):
        for group, start in enumerate(range(0, len(layer), units)):
            neurons = layer[start : start + units]
            weights = [[neuron.weights.get(source, 0) for source in sources] for neuron in neurons]
            places = max(1, *(abs(weight).bit_length() for line in weights for weight in line))
            rows += [
                Row(number, group, place, neurons, [[_digit(weight, place) for weight in line] for line in weights])
                for place in reversed(range(places))
            ]
        sources = [neuron.name for neuron in layer]
    return rows


def latency(rows: Sequence[Row]) -> int:
    return 1 + sum(row.cycles for row in rows)
