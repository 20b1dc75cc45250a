"""The recovered cells as a machine, each with the function that Liberty gives it."""

import ast
import re
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from sabinn.asic.pdk import liberty
from sabinn.asic.pdk.cells import PREFIX, cell_classes
from sabinn.asic.signoff.extraction import INNER_WIRE, Place, Recovered
from sabinn.asic.signoff.gates.logic import FALSE, FaultError, Logic, Machine, Register

LOOP = "a loop with no register"
_CLOCK_GATE = f"{PREFIX}dlclkp"


def _functions(library: Path) -> dict[str, dict[str, ast.expr]]:
    """Of each output of each cell."""
    text, found = library.read_text(encoding="utf-8"), dict[str, dict[str, ast.expr]]()
    for cell, start, end in liberty.cell_spans(text):
        parts, found[cell] = re.split(r'\bpin\s*\(\s*"?(\w+)"?\s*\)', text[start:end]), {}
        for pin, body in zip(parts[1::2], parts[2::2], strict=True):
            if function := re.search(r'\bfunction\s*:\s*"([^"]*)"', body):
                found[cell][pin] = ast.parse(function[1].replace("!", "~"), mode="eval").body
    return found


class _Reader:
    def __init__(self, found: Recovered, logic: Logic, library: Path) -> None:
        self.logic, self.values, self.driven = logic, dict[int, int](), set[int]()
        self.gates: dict[int, tuple[ast.expr, dict[str, int], Place]] = {}
        self.clashes: list[str] = []
        self.stored: list[tuple[Place, dict[str, int]]] = []
        self.clock_gates: dict[int, tuple[Place, dict[str, int]]] = {}
        functions = _functions(library)
        for place, pins in found.cells:
            cell = place[0]
            if cell not in cell_classes():
                raise FaultError(f"{_at(place)} is no cell that a build uses")
            if INNER_WIRE in pins:
                raise FaultError(f"a wire touches {INNER_WIRE} of {_at(place)}")
            if cell_classes()[cell] == "register":
                self.stored.append((place, pins))
                self.drive(pins.get("Q"), place, logic.variable())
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
            self.clashes.append(f"{_at(by)} drives a net that something else drives too")
        if net is not None:
            self.driven.add(net)
            self.values.update({} if value is None else {net: value})

    def read(self, pins: Mapping[str, int], pin: str, place: Place | str) -> int:
        if pins.get(pin) not in self.values:
            raise FaultError(f"nothing drives {pin} of {_at(place)}")
        return self.values[pins[pin]]

    def settle(self) -> None:
        needs = {
            net: [pins.get(name.id, -1) for name in ast.walk(function) if isinstance(name, ast.Name)]
            for net, (function, pins, _) in self.gates.items()
        }
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as loop:
            raise FaultError(f"{_at(self.gates[loop.args[1][0]][2])} lies in {LOOP}") from None
        if self.clashes:
            raise FaultError(self.clashes[0])
        for net in filter(self.gates.__contains__, order):
            self.values[net] = self._evaluate(*self.gates[net])

    def _evaluate(self, function: ast.expr, pins: Mapping[str, int], place: Place) -> int:
        match function:
            case ast.Name(id=pin):
                return self.read(pins, pin, place)
            case ast.Constant(value=int(level)):
                return level
            case ast.UnaryOp(operand=operand):
                return self._evaluate(operand, pins, place) ^ 1
            case ast.BinOp(left=left, op=ast.BitAnd() | ast.BitOr() as operator, right=right):
                join = self.logic.both if isinstance(operator, ast.BitAnd) else self.logic.either
                return join(self._evaluate(left, pins, place), self._evaluate(right, pins, place))
        raise FaultError(f"the Liberty function of {_at(place)} cannot be read")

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


def _at(place: Place | str) -> str:
    if isinstance(place, str):
        return place
    return f"the {place[0].removeprefix(PREFIX)} at {place[1] / 1000:g}, {place[2] / 1000:g} µm"


def machine(
    found: Recovered,
    names: Mapping[Place, str],
    logic: Logic,
    inputs: Mapping[str, int],
    outputs: list[str],
    library: Path,
) -> Machine:
    reader = _Reader(found, logic, library)
    if split := [label for label in [*inputs, *outputs] if len(found.ports.get(label, ())) != 1]:
        raise FaultError(f"the pin {split[0]} is missing from the layout, or in several pieces")
    ports = {label: next(iter(nets)) for label, nets in found.ports.items() if nets}
    for label, variable in inputs.items():
        reader.drive(ports[label], f"the input {label}", variable)
    reader.settle()
    registers = [reader.register(place, pins, names.get(place) or _at(place)) for place, pins in reader.stored]
    return Machine({label: reader.read(ports, label, "the layout") for label in outputs}, registers)
