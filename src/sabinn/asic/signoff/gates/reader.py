"""The recovered cells as logic, each with the function that Liberty gives it."""

import ast
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from sabinn.asic.pdk import liberty
from sabinn.asic.pdk.cells import PREFIX, cell_classes
from sabinn.asic.signoff.extraction import INNER_WIRE, Place, Recovered
from sabinn.asic.signoff.gates.logic import FALSE, FaultError, Logic, Register

LOOP = "a loop with no register"
_CLOCK_GATE = f"{PREFIX}dlclkp"


def _functions(library: Path) -> dict[str, dict[str, ast.expr]]:
    """Of each output of each cell."""
    found: dict[str, dict[str, ast.expr]] = {}
    for name, cell in liberty.read_cells(library, cell_classes()).items():
        found[name] = {}
        for pin in cell.each("pin"):
            if function := pin.attributes.get("function"):
                found[name][pin.name] = ast.parse(function.replace("!", "~"), mode="eval").body
    return found


class Reader:
    """`values` holds a literal for each net. A latch's output is the inverse of its variable, as synthesis has it."""

    def __init__(self, found: Recovered, logic: Logic, library: Path) -> None:
        self.logic, self.values, self.driven = logic, dict[int, int](), set[int]()
        self.gates: dict[int, tuple[ast.expr, dict[str, int], Place]] = {}
        self.order: list[int] = []
        self.clashes: list[str] = []
        self.stored: list[tuple[Place, dict[str, int]]] = []
        self.latches: list[tuple[Place, dict[str, int]]] = []
        self.clock_gates: dict[int, tuple[Place, dict[str, int]]] = {}
        functions = _functions(library)
        for place, pins in found.cells:
            cell = place[0]
            if cell not in cell_classes():
                raise FaultError(f"{at(place)} is no cell that a build uses")
            if INNER_WIRE in pins:
                raise FaultError(f"a wire touches {INNER_WIRE} of {at(place)}")
            if cell_classes()[cell] in ("register", "latch"):
                (self.stored if cell_classes()[cell] == "register" else self.latches).append((place, pins))
                self.drive(pins.get("Q"), place, logic.variable() ^ (cell_classes()[cell] == "latch"))
            elif cell.startswith(_CLOCK_GATE):
                self.clock_gates[gated := logic.variable()] = place, pins
                self.drive(pins.get("GCLK"), place, gated)
            else:
                for pin, function in functions.get(cell, {}).items():
                    if pin in pins:
                        self.drive(pins[pin], place)
                        self.gates[pins[pin]] = function, pins, place

    def drive(self, net: int | None, by: Place | str, value: int | None = None) -> None:
        if net in self.driven:
            self.clashes.append(f"{at(by)} drives a net that something else drives too")
        if net is not None:
            self.driven.add(net)
            self.values.update({} if value is None else {net: value})

    def read(self, pins: Mapping[str, int], pin: str, place: Place | str) -> int:
        if pins.get(pin) not in self.values:
            raise FaultError(f"nothing drives {pin} of {at(place)}")
        return self.values[pins[pin]]

    def inputs(self, net: int) -> list[int]:
        """The net of each pin on which the gate that drives `net` depends."""
        function, pins, _ = self.gates[net]
        names = {name.id for name in ast.walk(function) if isinstance(name, ast.Name)}
        return [pins.get(name, -1) for name in sorted(names)]

    def sources(self, nets: Iterable[int]) -> set[int]:
        """The nets that no gate drives, and from which a way through gates leads to one of `nets`."""
        seen, waiting = set[int](), list(nets)
        while waiting:
            if (net := waiting.pop()) not in seen:
                seen.add(net)
                waiting += self.inputs(net) if net in self.gates else []
        return seen - self.gates.keys()

    def settle(self) -> None:
        needs = {net: self.inputs(net) for net in self.gates}
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as loop:
            raise FaultError(f"{at(self.gates[loop.args[1][0]][2])} lies in {LOOP}") from None
        if self.clashes:
            raise FaultError(self.clashes[0])
        self.order = [net for net in order if net in self.gates]
        for net in self.order:
            self.values[net] = self.output(net, self.values)

    def output(self, net: int, values: Mapping[int, int]) -> int:
        """Of the gate that drives `net`, when its inputs' nets have these values."""
        return self._evaluate(*self.gates[net], values)

    def _evaluate(self, function: ast.expr, pins: Mapping[str, int], place: Place, values: Mapping[int, int]) -> int:
        match function:
            case ast.Name(id=pin):
                self.read(pins, pin, place)
                return values[pins[pin]]
            case ast.Constant(value=int(level)):
                return level
            case ast.UnaryOp(operand=operand):
                return self._evaluate(operand, pins, place, values) ^ 1
            case ast.BinOp(left=left, op=ast.BitAnd() | ast.BitOr() as operator, right=right):
                join = self.logic.both if isinstance(operator, ast.BitAnd) else self.logic.either
                return join(self._evaluate(left, pins, place, values), self._evaluate(right, pins, place, values))
        raise FaultError(f"the Liberty function of {at(place)} cannot be read")

    def register(self, place: Place, pins: Mapping[str, int], name: str) -> Register:
        state = self.values[pins["Q"]] if "Q" in pins else self.logic.variable()
        following, clock = self.read(pins, "D", place), self.read(pins, "CLK", place)
        # A gate that clocks itself ends the walk with its own clock, which no RTL has.
        for _ in self.clock_gates:
            if clock not in self.clock_gates:
                break
            gate_place, gate = self.clock_gates[clock]
            following = self.logic.choose(self.read(gate, "GATE", gate_place), following, state)
            clock = self.read(gate, "CLK", gate_place)
        reset = self.read(pins, "RESET_B", place) ^ 1 if "dfrtp" in place[0] else FALSE
        return Register([name], state, following, clock, reset)


def at(place: Place | str) -> str:
    if isinstance(place, str):
        return place
    return f"the {place[0].removeprefix(PREFIX)} at {place[1] / 1000:g}, {place[2] / 1000:g} µm"
