"""This module counts parameters and operations for the paper's Table 2.

The counts are for the float network as Keras would hold it, before batch normalisation is folded and before pruning.
"""

from collections.abc import Sequence
from typing import NamedTuple

from sabinn.papers.cnn.recipe import CLASSES, Branch

# The paper assumes these energies, for 16 bits in a 28 nm process.
_MULTIPLICATION_UJ = 0.39e-6
_ADDITION_UJ = 0.02e-6
# These are gamma, beta, the moving mean and the moving variance.
_BATCH_NORM_PARAMETERS = 4


class Complexity(NamedTuple):
    """The operations are those of one prediction."""

    parameters: int
    multiplications: int
    additions: int

    @property
    def energy_uj(self) -> float:
        return _MULTIPLICATION_UJ * self.multiplications + _ADDITION_UJ * self.additions


def count(branches: Sequence[Branch]) -> Complexity:
    """Count as in the paper: each branch batch-normalises its input and its features, and a maximum is an addition."""
    # The branches share the biases of the last layer.
    parameters = len(CLASSES)
    multiplications = 0
    additions = 0
    for branch in branches:
        specs = branch.layer_specs
        for normalised in (specs[0], specs[-1]):
            parameters += _BATCH_NORM_PARAMETERS * normalised.in_channels
            multiplications += normalised.length * normalised.in_channels
            additions += normalised.length * normalised.in_channels
        for spec in specs:
            products = spec.positions * spec.weight_count
            parameters += spec.weight_count
            multiplications += products
            additions += products
            if spec.kind == "depthwise":
                # It has no bias, which saves one addition for each output.
                additions -= spec.positions * spec.out_channels
            elif spec is not specs[-1]:
                parameters += spec.out_channels
            pooled_outputs = spec.positions // spec.pool * spec.out_channels
            additions += pooled_outputs * (spec.pool - 1)
    return Complexity(parameters, multiplications, additions)
