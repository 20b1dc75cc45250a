"""Build the activation of a lowered op as nets: a right shift, a clip, and perhaps a lookup table.

Every activation has this form in the integer model, so the back ends know none by name. ReLU is a clip from 0, and
sigmoid is a table. A new activation function therefore starts in the front ends, as docs/contributing.md says.
"""

from sabinn.network.ops import LoweredOp
from sabinn.rtl import graph
from sabinn.rtl.graph import Net


def shift_and_clip(name: str, op: LoweredOp, scaled: Net) -> Net:
    """Return a scaled sum after the op's shift and clip. If the op has a table, this is its index."""
    shifted = graph.shift_right(f"{name}_shifted", scaled, op.shift)
    return graph.clip(f"{name}_index" if op.layer.table else name, shifted, *op.clip)


def reachable_entries(op: LoweredOp, index: Net) -> tuple[int, ...]:
    """Return the part of the op's table that `index` can reach, which is empty if the op has no table."""
    first_index = op.clip[0]
    return op.layer.table[index.low - first_index : index.high - first_index + 1]


def build_activation(name: str, op: LoweredOp, scaled: Net) -> Net:
    """Return the op's output for a scaled sum."""
    clipped = shift_and_clip(name, op, scaled)
    if not op.layer.table:
        return clipped
    return graph.table(name, clipped, reachable_entries(op, clipped))
