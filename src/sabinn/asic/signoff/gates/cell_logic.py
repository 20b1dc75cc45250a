"""This module adds the cells of an extracted netlist to an AIG, each with the function that Liberty gives it."""

import ast
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import NamedTuple

from sabinn.asic.pdk.cells import PREFIX, cell_classes
from sabinn.asic.pdk.liberty import read_cells
from sabinn.asic.signoff.extraction import INTERNAL_NET, ExtractedNetlist, Placement
from sabinn.asic.signoff.gates.aig import Aig, EquivalenceError, fan_in_cone, not_

COMBINATIONAL_LOOP = "a combinational loop"
_CLOCK_GATE_PREFIX = f"{PREFIX}dlclkp"
# This stands for the net of a pin that is connected to nothing.
_NO_NET = -1


@dataclass(frozen=True)
class LayoutCell:
    """An instance in the extracted netlist, with the net on each of its pins. It prints as its type and position."""

    placement: Placement
    pins: Mapping[str, int]

    @property
    def cell_type(self) -> str:
        return self.placement[0]

    def __str__(self) -> str:
        cell_type, x_nm, y_nm = self.placement
        return f"the {cell_type.removeprefix(PREFIX)} at {x_nm / 1000:g}, {y_nm / 1000:g} µm"


class _LibertyFunction(NamedTuple):
    """An output's function as a Python expression, and the sorted names of the pins in it."""

    expression: ast.expr
    pins: list[str]


class CellLogic:
    """The combinational logic of an extracted netlist, as literals of an AIG.

    The output of each flip-flop, latch and clock gate is a new variable. A latch's output is the inverse of its
    variable, because synthesis stores each bit of a latch array inverted.

    `literals` has the literal of each driven net. `order` has the nets that combinational cells drive, in topological
    order. `clock_gates` are keyed by the variable of their output.
    """

    def __init__(self, netlist: ExtractedNetlist, aig: Aig, inputs: Mapping[str, int], liberty: Path) -> None:
        """`inputs` has the variable of each input bit. Raises EquivalenceError if the netlist is not plain logic."""
        self.aig = aig
        self.literals: dict[int, int] = {}
        self.flip_flops: list[LayoutCell] = []
        self.latches: list[LayoutCell] = []
        self.clock_gates: dict[int, LayoutCell] = {}
        self._gate_driving: dict[int, tuple[LayoutCell, _LibertyFunction]] = {}
        self._driven: set[int] = set()
        self._second_drivers: list[str] = []

        functions = _read_functions(liberty)
        for placement, pins in netlist.cells:
            cell = LayoutCell(placement, pins)
            self._add_cell(cell, functions.get(cell.cell_type, {}))
        for label, variable in inputs.items():
            self._drive(port_net(netlist, label), f"the input {label}", variable)
        # A loop is reported before a second driver, so that the caller knows not to simulate the netlist.
        self.order = self._topological_order()
        if self._second_drivers:
            raise EquivalenceError(f"{self._second_drivers[0]} drives a net that something else drives too")
        for net in self.order:
            self.literals[net] = self.evaluate(net, self.literals)

    def pin_literal(self, cell: LayoutCell, pin: str) -> int:
        """Return the literal on an input pin. Raises EquivalenceError if nothing drives it."""
        if cell.pins.get(pin) not in self.literals:
            raise EquivalenceError(f"nothing drives {pin} of {cell}")
        return self.literals[cell.pins[pin]]

    def is_combinational(self, net: int) -> bool:
        """Return whether a combinational cell drives `net`."""
        return net in self._gate_driving

    def input_nets(self, net: int) -> list[int]:
        """Return the net on each input of the combinational cell that drives `net`; none if there is no such cell."""
        if net not in self._gate_driving:
            return []
        cell, function = self._gate_driving[net]
        return [cell.pins.get(pin, _NO_NET) for pin in function.pins]

    def start_points(self, nets: Iterable[int]) -> set[int]:
        """Return the nets at which the combinational fan-in cone of `nets` begins: ports and sequential outputs."""
        return fan_in_cone(nets, self.input_nets) - self._gate_driving.keys()

    def evaluate(self, net: int, literals: Mapping[int, int]) -> int:
        """Return the output of the combinational cell that drives `net`, if its input nets have these literals."""
        cell, function = self._gate_driving[net]
        return self._evaluate(function.expression, cell, literals)

    def _add_cell(self, cell: LayoutCell, functions: Mapping[str, _LibertyFunction]) -> None:
        cell_class = cell_classes().get(cell.cell_type)
        if cell_class is None:
            raise EquivalenceError(f"{cell} is not a cell that builds use")
        if INTERNAL_NET in cell.pins:
            raise EquivalenceError(f"a wire touches {INTERNAL_NET} of {cell}")
        if cell_class == "register":
            self.flip_flops.append(cell)
            self._drive(cell.pins.get("Q"), cell, self.aig.new_variable())
        elif cell_class == "latch":
            self.latches.append(cell)
            self._drive(cell.pins.get("Q"), cell, not_(self.aig.new_variable()))
        elif cell.cell_type.startswith(_CLOCK_GATE_PREFIX):
            gated_clock = self.aig.new_variable()
            self.clock_gates[gated_clock] = cell
            self._drive(cell.pins.get("GCLK"), cell, gated_clock)
        else:
            for pin, function in functions.items():
                if pin in cell.pins:
                    self._drive(cell.pins[pin], cell)
                    self._gate_driving[cell.pins[pin]] = (cell, function)

    def _drive(self, net: int | None, driver: LayoutCell | str, literal: int | None = None) -> None:
        """Record the driver of a net, and its literal if that is known yet. An unconnected output has no net."""
        if net is None:
            return
        if net in self._driven:
            self._second_drivers.append(str(driver))
        self._driven.add(net)
        if literal is not None:
            self.literals[net] = literal

    def _topological_order(self) -> list[int]:
        dependencies = {net: self.input_nets(net) for net in self._gate_driving}
        try:
            order = list(TopologicalSorter(dependencies).static_order())
        except CycleError as error:
            _, loop_nets = error.args
            cell, _ = self._gate_driving[loop_nets[0]]
            raise EquivalenceError(f"{cell} is in {COMBINATIONAL_LOOP}") from None
        return [net for net in order if net in self._gate_driving]

    def _evaluate(self, expression: ast.expr, cell: LayoutCell, literals: Mapping[int, int]) -> int:
        match expression:
            case ast.Name(id=pin):
                # This raises if the pin is undriven.
                self.pin_literal(cell, pin)
                return literals[cell.pins[pin]]
            case ast.Constant(value=int(level)):
                return level
            case ast.UnaryOp(operand=operand):
                return not_(self._evaluate(operand, cell, literals))
            case ast.BinOp(left=left, op=ast.BitAnd(), right=right):
                return self.aig.and_(self._evaluate(left, cell, literals), self._evaluate(right, cell, literals))
            case ast.BinOp(left=left, op=ast.BitOr(), right=right):
                return self.aig.or_(self._evaluate(left, cell, literals), self._evaluate(right, cell, literals))
        raise EquivalenceError(f"the Liberty function of {cell} cannot be read")


def port_net(netlist: ExtractedNetlist, label: str) -> int:
    """Return the net of a port bit. Raises EquivalenceError unless exactly one net carries its label."""
    nets = netlist.ports.get(label, set())
    if len(nets) != 1:
        raise EquivalenceError(f"the pin {label} is missing from the layout, or in several pieces")
    return min(nets)


def _read_functions(liberty: Path) -> dict[str, dict[str, _LibertyFunction]]:
    """Return the function of each output pin of each usable cell."""
    functions: dict[str, dict[str, _LibertyFunction]] = {}
    for name, cell in read_cells(liberty, cell_classes()).items():
        functions[name] = {}
        for pin_name, pin in cell.by_name("pin").items():
            if text := pin.attributes.get("function"):
                # The library writes functions with !, & and |, which have the same precedence as Python's ~, & and |.
                expression = ast.parse(text.replace("!", "~"), mode="eval").body
                pins = {node.id for node in ast.walk(expression) if isinstance(node, ast.Name)}
                functions[name][pin_name] = _LibertyFunction(expression, sorted(pins))
    return functions
