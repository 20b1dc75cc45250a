"""The level that a node gives for each real sum."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from sabinn.frontends.graph import Floats, Grid, Node
from sabinn.network import IntArray

Rounding = Callable[[Floats], IntArray]
_FINEST = 2.0**-28


@dataclass(frozen=True)
class Kernel:
    """A runtime's integer arithmetic for one node: `levels` of its real sums, with the activation applied.

    The last axis is the channel. It must not fall as a sum rises, and may round otherwise below `pivot` than from it
    up. An addition may first round each of its weighted `operands` to a whole number of `unit`.
    """

    levels: Rounding
    pivot: float = 0
    operands: tuple[Rounding, ...] = ()
    unit: float = 1


@dataclass(frozen=True)
class KernelGrid(Grid):
    """A grid whose levels are found by `kernel`. As a plain Grid it is right to within a level."""

    kernel: Kernel = field(kw_only=True, repr=False)


def snapped(counts: Floats) -> Floats:
    """Without the noise of floats, which would break a tie now one way and now the other."""
    return np.rint(counts / _FINEST) * _FINEST


def kernel_of(node: Node, grid: Grid) -> Kernel:
    if isinstance(grid, KernelGrid):
        return grid.kernel
    counting = replace(grid, step=1)
    return Kernel(lambda sums: counting.levels(snapped(node.activation(sums) / grid.step)).astype(np.int64))
