"""Logic as AND gates and inversions. A literal is twice a node's number, plus one if it is inverted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

FALSE, TRUE = 0, 1


class FaultError(Exception):
    """Why a circuit cannot equal the other."""


class Logic:
    def __init__(self) -> None:
        # Each node's two operands, or None for a variable. Node 0 is the constant.
        self._nodes: list[tuple[int, int] | None] = [None]
        self._made: dict[tuple[int, int], int] = {}

    def variable(self) -> int:
        self._nodes.append(None)
        return 2 * len(self._nodes) - 2

    @property
    def variables(self) -> list[int]:
        return [2 * node for node, operands in enumerate(self._nodes) if node and operands is None]

    @property
    def gates(self) -> dict[int, tuple[int, int]]:
        """The operands of each, by its literal. Each comes after its operands."""
        return {2 * node: operands for node, operands in enumerate(self._nodes) if operands}

    def both(self, a: int, b: int) -> int:
        a, b = max(a, b), min(a, b)
        if b == FALSE or a == b ^ 1:
            return FALSE
        if b in (TRUE, a):
            return a
        if (a, b) not in self._made:
            self._made[a, b] = 2 * len(self._nodes)
            self._nodes.append((a, b))
        return self._made[a, b]

    def either(self, a: int, b: int) -> int:
        return self.both(a ^ 1, b ^ 1) ^ 1

    def choose(self, flag: int, if_one: int, if_zero: int) -> int:
        return if_one if if_one == if_zero else self.either(self.both(flag, if_one), self.both(flag ^ 1, if_zero))

    def differ(self, a: int, b: int) -> int:
        return self.choose(a, b ^ 1, b)

    def simulate(self, variables: Mapping[int, int], lanes: int, wanted: Sequence[int]) -> list[int]:
        """The values of the literals `wanted`. A value holds one case in each of its `lanes` bits."""
        ones, values = (1 << lanes) - 1, [0]
        for node, operands in enumerate(self._nodes[1:], 1):
            if operands is None:
                values.append(variables[2 * node])
            else:
                a, b = operands
                values.append((values[a >> 1] ^ ones * (a & 1)) & (values[b >> 1] ^ ones * (b & 1)))
        return [values[literal >> 1] ^ ones * (literal & 1) for literal in wanted]

    def tied(self, same: Mapping[int, int], outputs: Sequence[int]) -> tuple["Logic", list[int]]:
        """A copy with its variables first, in which each key of `same` is replaced by the literal that it maps to.

        A variable maps to a variable or a constant, and a gate to anything earlier.
        """
        copy, literals = Logic(), [FALSE] * len(self._nodes)

        def moved(literal: int) -> int:
            return literals[literal >> 1] ^ literal & 1

        for variable in self.variables:
            if variable not in same:
                literals[variable >> 1] = copy.variable()
        for variable, literal in same.items():
            literals[variable >> 1] = moved(literal)
        for gate, operands in self.gates.items():
            literals[gate >> 1] = moved(same[gate]) if gate in same else copy.both(*map(moved, operands))
        return copy, list(map(moved, outputs))

    def aiger(self, outputs: Sequence[int]) -> bytes:
        """The binary AIGER file. The variables must come first."""
        gates = [(gate, *operands) for gate, operands in self.gates.items()]
        header = f"aig {len(self._nodes) - 1} {len(self.variables)} 0 {len(outputs)} {len(gates)}"
        content = bytearray("".join(f"{line}\n" for line in (header, *outputs)).encode())
        for own, a, b in gates:
            for step in (own - a, a - b):
                while step > 127:
                    content.append(step & 127 | 128)
                    step >>= 7
                content.append(step)
        return bytes(content)


@dataclass(frozen=True, eq=False)
class Register:
    """`state` is a variable. While `reset` is true the register holds `start`; one without a reset has FALSE there."""

    names: Sequence[str]
    state: int
    next: int
    clock: int
    reset: int = FALSE
    start: int = 0


@dataclass
class Machine:
    """`outputs` are by the label of a port's bit, and `nets` by the names that synthesis would give them."""

    outputs: dict[str, int] = field(default_factory=dict)
    registers: list[Register] = field(default_factory=list)
    nets: dict[str, int] = field(default_factory=dict)
