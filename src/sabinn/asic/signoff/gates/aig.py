"""This module defines an and-inverter graph (AIG), and sequential circuits whose logic is in one.

Signals are literals, as in the AIGER format: twice a node's number, plus 1 if inverted. A node is named by its
uninverted literal. Node 0 is the constant.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

FALSE = 0
TRUE = 1


class EquivalenceError(Exception):
    """A structural fault keeps the circuits from being proved equivalent. The message becomes the check's evidence."""


def not_(literal: int) -> int:
    return literal ^ 1


def node_of(literal: int) -> int:
    """Return the literal without its inversion."""
    return literal & ~1


def polarity(literal: int) -> int:
    """Return 1 if the literal is inverted, and otherwise 0."""
    return literal & 1


def translate(literal: int, literal_of_node: Mapping[int, int]) -> int:
    """Return what a literal becomes if each node is replaced by the literal that it maps to."""
    return literal_of_node[literal & ~1] ^ (literal & 1)


def fan_in_cone(roots: Iterable[int], inputs_of: Callable[[int], Iterable[int]]) -> set[int]:
    """Return `roots` and everything that they depend on, in a graph whose edges `inputs_of` gives."""
    cone = set()
    stack = list(roots)
    while stack:
        vertex = stack.pop()
        if vertex not in cone:
            cone.add(vertex)
            stack += inputs_of(vertex)
    return cone


class Aig:
    """An AIG with structural hashing. Its methods take literals and return literals."""

    def __init__(self) -> None:
        # The two operands of each AND gate, by node number. The constant and the variables have None.
        self._nodes: list[tuple[int, int] | None] = [None]
        self._gate_of_operands: dict[tuple[int, int], int] = {}

    @property
    def variables(self) -> list[int]:
        """Return the primary inputs, in the order of their creation."""
        return [2 * number for number, operands in enumerate(self._nodes) if number > 0 and operands is None]

    @property
    def gates(self) -> dict[int, tuple[int, int]]:
        """Return the operands of each AND gate, in topological order."""
        return {2 * number: operands for number, operands in enumerate(self._nodes) if operands}

    def new_variable(self) -> int:
        literal = 2 * len(self._nodes)
        self._nodes.append(None)
        return literal

    def and_(self, a: int, b: int) -> int:
        high = max(a, b)
        low = min(a, b)
        if low == FALSE or high == low ^ 1:
            return FALSE
        if low in (TRUE, high):
            return high
        if (high, low) not in self._gate_of_operands:
            self._gate_of_operands[high, low] = 2 * len(self._nodes)
            self._nodes.append((high, low))
        return self._gate_of_operands[high, low]

    def or_(self, a: int, b: int) -> int:
        return not_(self.and_(not_(a), not_(b)))

    def mux(self, select: int, if_one: int, if_zero: int) -> int:
        if if_one == if_zero:
            return if_one
        return self.or_(self.and_(select, if_one), self.and_(not_(select), if_zero))

    def xor(self, a: int, b: int) -> int:
        return self.mux(a, not_(b), b)

    def simulate(self, inputs: Mapping[int, int], pattern_count: int, literals: Sequence[int]) -> list[int]:
        """Return the values of `literals`, given those of the variables. A value has one bit for each pattern."""
        inversion = (0, (1 << pattern_count) - 1)
        values = [0]
        for number, operands in enumerate(self._nodes[1:], 1):
            if operands is None:
                values.append(inputs[2 * number])
            else:
                a, b = operands
                values.append((values[a >> 1] ^ inversion[a & 1]) & (values[b >> 1] ^ inversion[b & 1]))
        return [values[literal >> 1] ^ inversion[literal & 1] for literal in literals]

    def merge(self, replacements: Mapping[int, int], literals: Sequence[int]) -> tuple["Aig", list[int]]:
        """Return a copy in which some nodes are replaced by other literals, and what `literals` become in that copy.

        A variable may be replaced by a variable or a constant, and a gate by any earlier literal. The copy's variables
        come before its gates.
        """
        copy = Aig()
        variables = self.variables
        gates = self.gates
        in_copy = dict.fromkeys([FALSE, *variables, *gates], FALSE)
        for variable in variables:
            if variable not in replacements:
                in_copy[variable] = copy.new_variable()
        for node, replacement in replacements.items():
            in_copy[node] = translate(replacement, in_copy)
        for gate, (a, b) in gates.items():
            if gate in replacements:
                in_copy[gate] = translate(replacements[gate], in_copy)
            else:
                in_copy[gate] = copy.and_(translate(a, in_copy), translate(b, in_copy))
        return copy, [translate(literal, in_copy) for literal in literals]

    def to_aiger(self, outputs: Sequence[int]) -> bytes:
        """Return the graph as a binary AIGER file. Its variables must come before its gates."""
        gates = self.gates
        header = f"aig {len(self._nodes) - 1} {len(self.variables)} 0 {len(outputs)} {len(gates)}"
        content = bytearray("".join(f"{line}\n" for line in (header, *outputs)).encode())
        for gate, (high, low) in gates.items():
            # A gate is two differences, each written 7 bits to a byte. The top bit says that more bytes follow.
            for delta in (gate - high, high - low):
                while delta > 0x7F:
                    content.append((delta & 0x7F) | 0x80)
                    delta >>= 7
                content.append(delta)
        return bytes(content)


@dataclass(frozen=True, eq=False)
class Register:
    """One bit of state. `state` is a variable of the AIG, and `next_state`, `clock` and `reset` are literals.

    The register holds `reset_value` while `reset` is true; one without a reset has FALSE there. `names` are those that
    its instance may have in the netlist.
    """

    names: Sequence[str]
    state: int
    next_state: int
    clock: int
    reset: int = FALSE
    reset_value: int = 0


@dataclass
class SequentialCircuit:
    """One side of the proof. `outputs` are keyed by the port bit's label, and `nets` by their names in the netlist."""

    outputs: dict[str, int] = field(default_factory=dict)
    registers: list[Register] = field(default_factory=list)
    nets: dict[str, int] = field(default_factory=dict)
