"""The paper's Table 2, by our own count: a network as it would stand in Keras, before folding and pruning."""

from collections.abc import Sequence
from typing import NamedTuple

from sabinn.papers.cnn.recipe import CLASSES, Branch

# The paper's assumptions, for 16 bits in a 28 nm process.
_MULTIPLICATION_UJ, _ADDITION_UJ = 0.39e-6, 0.02e-6
_PER_NORMALISED_CHANNEL = 4


class Complexity(NamedTuple):
    parameters: int
    multiplications: int
    additions: int

    @property
    def energy_uj(self) -> float:
        return _MULTIPLICATION_UJ * self.multiplications + _ADDITION_UJ * self.additions


def count(branches: Sequence[Branch]) -> Complexity:
    """Each branch normalises its input and its features. A maximum counts as an addition, as in the paper."""
    parameters, multiplications, additions = len(CLASSES), 0, 0
    for branch in branches:
        operations = branch.operations
        for normalised in (operations[0], operations[-1]):
            parameters += _PER_NORMALISED_CHANNEL * normalised.sources
            multiplications += normalised.length * normalised.sources
            additions += normalised.length * normalised.sources
        for item in operations:
            products, has_bias = item.positions * item.weight_count, item.kind != "depthwise"
            # The branches share the bias of the last layer.
            parameters += item.weight_count + item.channels * (has_bias and item is not operations[-1])
            multiplications += products
            additions += products - item.positions * item.channels * (not has_bias)
            additions += item.positions // item.pool * (item.pool - 1) * item.channels
    return Complexity(parameters, multiplications, additions)
