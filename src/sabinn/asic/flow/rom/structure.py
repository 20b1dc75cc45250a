"""A table as gates, of which few switch while its address counts up.

The high address bits, which change seldom, make a function for each output bit and each value of the low bits. The low
bits are decoded, and choose among those. A step of the address then moves two select lines and one path to each output.
"""

from itertools import product

import numpy as np

from sabinn.asic.flow.rom.gates import INV, NAND, NOR, O22AI, Gates
from sabinn.asic.flow.rom.pool import Effort, Pool
from sabinn.hdl.lookup import Lookup, guards

# A net, or the text of a constant.
Output = int | str
# An output bit: for each value of the fast bits, a mask of the values of the slow bits at which it is set.
Plane = tuple[int, ...]
# A table of more bits runs out of tracks before it runs out of sites, so it keeps to nearer nets, and takes more gates.
_ROOMY = 5000
# The more functions, the narrower the search for each, so that a table takes seconds.
_BEAMS_IN_ALL = 8000


def _slow_bits(gates: Gates, rows: int, fast: int) -> list[int]:
    """They lead addresses past the end back to a row, so the pool need know no other."""
    nets = list(range(fast, gates.inputs))
    for bit, higher in guards(rows).items():
        if bit >= fast and higher:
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


class Split:
    """A table whose `fast` lowest address bits are decoded. A slice is the rows that share the other bits."""

    def __init__(self, table: Lookup, fast: int) -> None:
        self._table, self.fast, self._slices = table, fast, (len(table.words) - 1 >> fast) + 1
        text = "".join(f"{word:0{table.width}b}"[::-1] for word in table.every_word[: self._slices << fast])
        digits = np.frombuffer(text.encode(), np.uint8).reshape(self._slices, 1 << fast, -1) & 1
        places = np.arange(self._slices, dtype=np.uint64)[:, None, None]
        self._planes: list[Plane] = list(map(tuple, (digits << places).sum(0).T.tolist()))
        self._functions = len({mask for plane in self._planes for mask in plane})

    @property
    def bits(self) -> int:
        """Without the functions that repeat."""
        return self._functions * self._slices

    def build(self) -> tuple[Gates, list[Output]]:
        """The gates, and each output bit, lowest first."""
        gates, fast, beam = Gates(self._table.address_bits), self.fast, max(1, _BEAMS_IN_ALL // self._functions)
        effort = Effort(128, min(8, beam), 0.04) if self.bits <= _ROOMY else Effort(64, min(16, beam), 0.1)
        pool = Pool(gates, _slow_bits(gates, len(self._table.words), fast), self._slices, effort)
        outputs: dict[Plane, Output] = {(0,) * (1 << fast): "1'b0", (pool.every,) * (1 << fast): "1'b1"}
        varying = [plane for plane in dict.fromkeys(self._planes) if plane not in outputs]
        outputs |= _selected(gates, pool, varying, fast) if fast else _whole(pool, varying)
        return gates, [outputs[plane] for plane in self._planes]
