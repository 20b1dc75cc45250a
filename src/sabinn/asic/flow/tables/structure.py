"""A table as gates, of which few switch while its address counts up.

The high address bits, which change seldom, make a function for each output bit and each value of the low bits. The low
bits are decoded, and choose among those. A step of the address then moves two select lines and one path to each output.
"""

from itertools import product

import numpy as np

from sabinn.asic.flow.tables.gates import INV, NAND, NOR, O22AI, Gates
from sabinn.asic.flow.tables.pool import Pool
from sabinn.plumbing.hdl.lookup import Lookup, guards

# A net, or the text of a constant.
Output = int | str
# An output bit: for each value of the fast bits, a mask of the values of the slow bits at which it is set.
Plane = tuple[int, ...]
# The more functions, the narrower the search for each, so that a table takes seconds.
_EFFORT, _WIDEST_BEAM, _PAIRED = 1200, 8, 128


def _slow_bits(gates: Gates, rows: int, fast: int) -> list[int]:
    """They lead addresses past the end back to a row, so the pool need know no other."""
    nets = list(range(fast, gates.inputs))
    for bit, higher in guards(rows).items():
        if bit >= fast:
            allowed = gates.not_all([other for other in range(gates.inputs) if higher >> other & 1])
            nets[bit - fast] = gates.add(INV, gates.add(NAND[2], allowed, bit))
    return nets


def _select(gates: Gates, bits: range, value: int, level: bool) -> int:
    """The net that is at `level` only while these bits of the address are as in `value`."""
    if len(bits) == 1:
        return bits[0] if value >> bits[0] & 1 == level else gates.add(INV, bits[0])
    if level:
        return gates.add(INV, _select(gates, bits, value, False))
    middle = (len(bits) + 1) // 2
    return gates.add(NAND[2], _select(gates, bits[:middle], value, True), _select(gates, bits[middle:], value, True))


def _planes(table: Lookup, fast: int, slices: int) -> list[Plane]:
    """Lowest first."""
    words = table.every_word[: slices << fast]
    digits = np.frombuffer("".join(f"{word:0{table.width}b}"[::-1] for word in words).encode(), np.uint8) & 1
    placed = (
        digits.reshape(slices, 1 << fast, -1).astype(np.uint64) << np.arange(slices, dtype=np.uint64)[:, None, None]
    )
    return list(map(tuple, placed.sum(0).T.tolist()))


def _whole(pool: Pool, planes: list[Plane]) -> dict[Plane, int]:
    """With no fast bits. Simple functions are made first, to serve as parts of the others."""
    return {plane: pool.make(plane[0]) for plane in sorted(planes, key=lambda plane: pool.switches(plane[0]))}


def _selected(gates: Gates, pool: Pool, planes: list[Plane], fast: int) -> dict[Plane, int]:
    """Functions are made in the order that keeps the select lines and the ORs short."""
    terms: dict[Plane, list[int]] = {plane: [] for plane in planes}
    # A gate takes two functions with their selects, all inverted.
    pins: dict[Plane, list[int]] = {plane: [] for plane in planes}
    for first, plane, second in product(range(0, 1 << fast, 2), planes, range(2)):
        value = first + second
        if plane[value] == pool.every:
            terms[plane].append(_select(gates, range(fast), value, True))
        elif plane[value]:
            pins[plane] += _select(gates, range(fast), value, False), pool.make(plane[value] ^ pool.every)
            if len(pins[plane]) == 4:
                terms[plane].append(gates.add(O22AI, *pins[plane]))
                pins[plane] = []
    for plane, odd in pins.items():
        if odd:
            terms[plane].append(gates.add(NOR[2], *odd))
    return {plane: gates.any_of(terms[plane]) for plane in planes}


def build(table: Lookup, fast: int) -> tuple[Gates, list[Output]]:
    """The gates and each output bit, lowest first, with the `fast` lowest address bits decoded."""
    gates, rows = Gates(table.address_bits), len(table.words)
    slices, beam = (rows - 1 >> fast) + 1, min(_WIDEST_BEAM, _EFFORT // (table.width << fast))
    pool = Pool(gates, _slow_bits(gates, rows, fast), slices, _PAIRED if beam else _PAIRED * 3 // 4, max(1, beam))
    planes = _planes(table, fast, slices)
    outputs: dict[Plane, Output] = {(0,) * (1 << fast): "1'b0", (pool.every,) * (1 << fast): "1'b1"}
    varying = [plane for plane in dict.fromkeys(planes) if plane not in outputs]
    outputs |= _selected(gates, pool, varying, fast) if fast else _whole(pool, varying)
    return gates, [outputs[plane] for plane in planes]
