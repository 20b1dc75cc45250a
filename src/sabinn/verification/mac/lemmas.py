"""Claims about what is not linear, proved by Z3 for each way in which the control steers that logic."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import z3

from sabinn.network.steps import Step
from sabinn.verification.circuit import Bit, Cell, Signal
from sabinn.verification.mac import cells
from sabinn.verification.mac.control import Array, Control

# Terms are this much wider than any net, so nothing wraps but where the Verilog says so.
_HEADROOM = 4


class Lemma:
    """About `signals`, as functions of `words`. Any other data that reaches them is free."""

    def __init__(self, control: Control, signals: Sequence[Signal], words: Mapping[str, Signal]) -> None:
        self._control, self._signals, self._words = control, signals, words
        self._origins = {bit: (name, n) for name, bits in words.items() for n, bit in reversed(list(enumerate(bits)))}
        self._cone: dict[Cell, None] = {}
        self._steering: dict[Bit, None] = {}
        self._free: dict[Cell | str, int] = {name: len(bits) for name, bits in words.items()}
        for signal in signals:
            self._visit(signal)
        nets = [
            *signals,
            *words.values(),
            *(bits for cell in self._cone for bits in (cell.output, cell.inputs.get("A", ()))),
        ]
        self._width = max(33, *map(len, nets)) + _HEADROOM

    def _visit(self, signal: Signal) -> None:
        for bit in (bit for bit in signal if isinstance(bit, int) and bit not in self._origins):
            cell = self._control.origin(bit)[0]
            if self._control.knows([bit]):
                self._steering[bit] = None
            elif isinstance(cell, str) or (
                "CLK" in cell.inputs and cell.parameters.get("MEMID") not in self._control.circuit.tables
            ):
                self._origins[bit], self._free[f"net{bit}"] = (f"net{bit}", 0), 1
            elif cell not in self._cone:
                for operand in cells.operands(cell):
                    self._visit(operand)
                self._cone[cell] = None

    def _number(self, value: Any) -> Any:
        return z3.BitVecVal(value, self._width) if isinstance(value, int) else value

    def where(self, test: Any, a: Any, b: Any) -> Any:
        return (a if test else b) if isinstance(test, bool) else z3.If(test, self._number(a), self._number(b))

    def look_up(self, rows: Sequence[int], address: Any) -> Any:
        found = 0
        for number, row in enumerate(rows):
            found = self.where(address == number, row, found)
        return found

    def activation(self, step: Step, scaled: Any) -> Any:
        shifted, (least, greatest) = scaled >> min(step.shift, self._width - 1), step.clip
        index = self.where(shifted < least, least, self.where(shifted > greatest, greatest, shifted))
        return self.look_up(step.layer.table, index - least) if step.layer.table else index

    def _terms(self, steering: Sequence[int]) -> tuple[list[Any], dict[str, Any]]:
        """The signals, unsigned, and the words, signed."""
        names = {word: f"w{n}" for n, word in enumerate([*self._free, *self._cone])}
        variables = {word: z3.BitVec(names[word], width) for word, width in self._free.items()}
        scope = {names[word]: z3.ZeroExt(self._width - own.size(), own) for word, own in variables.items()}
        scope |= {"where": self.where, "row": lambda memory, at: self.look_up(self._control.circuit.tables[memory], at)}
        levels = dict(zip(self._steering, map(str, steering), strict=True))

        def value(signal: Signal) -> str:
            bits = [levels.get(bit, bit) for bit in signal]
            return cells.joined(
                bits, lambda bit: self._origins.get(bit) or self._control.origin(bit), names.__getitem__
            )

        for cell in self._cone:
            scope[names[cell]] = cells.compute(cells.expression(cell, value), scope)
        words = {name: self.signed(cells.compute(value(bits), scope), len(bits)) for name, bits in self._words.items()}
        return [self._number(cells.compute(value(signal), scope)) for signal in self._signals], words

    def signed(self, value: Any, width: int) -> Any:
        return (self._number(value) ^ 1 << width - 1) - (1 << width - 1)

    def first_failure(self, keys: Array, claim: Callable[..., Any]) -> int | None:
        """A cycle in which `claim(key, *signals, **words)` may be false; None if there is none. `keys` has rows."""
        steering = [self._control.value([bit]) for bit in self._steering]
        cases, cycles = np.unique(np.column_stack([keys, *steering]), axis=0, return_index=True)
        for case, cycle in zip(cases.tolist(), cycles.tolist(), strict=True):
            signals, words = self._terms(case[keys.shape[1] :])
            solver = z3.SolverFor("QF_BV")
            solver.add(z3.Not(claim(case[: keys.shape[1]], *signals, **words)))
            if solver.check() != z3.unsat:
                return int(cycle)
        return None
