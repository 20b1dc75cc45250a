"""Prove claims about small cones of nonlinear logic with Z3, once for each way in which the control steers the cone."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import z3

from sabinn.verification.circuit import Bit, Signal, YosysCell
from sabinn.verification.mac import expressions
from sabinn.verification.mac.control import Array, ControlTrace
from sabinn.verification.mac.expressions import Origin, Word

# A Z3 term, or a Python integer where the value is a constant.
Formula = Any
# Terms are wider than any net and any number of the model, so that nothing wraps except where the Verilog says so.
_MIN_TERM_BITS = 33
_HEADROOM_BITS = 4


class Lemma:
    """The logic cone that computes `outputs` from the named `inputs`, in the cycles of `trace`.

    Known bits that enter the cone take their values from the trace. Any other data that enters it is unconstrained.
    """

    def __init__(self, trace: ControlTrace, outputs: Sequence[Signal], inputs: Mapping[str, Signal]) -> None:
        self._trace = trace
        self._outputs = outputs
        self._inputs = inputs
        self._origins: dict[Bit, Origin] = {}
        for name, bits in inputs.items():
            # A bit that occurs twice, as after sign extension, is taken from its lowest position.
            self._origins |= {bit: (name, position) for position, bit in reversed(list(enumerate(bits)))}
        self._variable_widths: dict[Word, int] = {name: len(bits) for name, bits in inputs.items()}
        # These two are ordered sets. The cone is in topological order.
        self._cone: dict[YosysCell, None] = {}
        self._controls: dict[Bit, None] = {}
        for signal in outputs:
            self._collect_cone(signal)
        signals = [*outputs, *inputs.values()]
        for cell in self._cone:
            signals += [cell.output, cell.inputs.get("A", ())]
        self.term_bits = max(_MIN_TERM_BITS, *(len(signal) for signal in signals)) + _HEADROOM_BITS

    def first_failure(self, claim: Callable[..., Formula], parameters: Sequence[Array] = ()) -> int | None:
        """Return a cycle of the trace in which `claim` may be false, or None if it always holds.

        Each of `parameters` has an integer for each cycle. The claim is called with those integers, then with the
        outputs as unsigned terms, and then, by name, with the inputs as signed terms. Cycles that have the same
        parameters and control bits share one call to the solver.
        """
        columns = [*parameters, *(self._trace.value([bit]) for bit in self._controls)]
        if columns:
            cases, cycles = np.unique(np.column_stack(columns), axis=0, return_index=True)
        else:
            # Nothing varies, so the first cycle, if there is one, stands for all.
            cycles = np.arange(min(1, self._trace.count))
            cases = np.empty((len(cycles), 0), np.int64)
        for case, cycle in zip(cases.tolist(), cycles.tolist(), strict=True):
            outputs, inputs = self._terms(case[len(parameters) :])
            solver = z3.SolverFor("QF_BV")
            solver.add(z3.Not(claim(*case[: len(parameters)], *outputs, **inputs)))
            if solver.check() != z3.unsat:
                return int(cycle)
        return None

    def where(self, test: Formula, a: Formula, b: Formula) -> Formula:
        if isinstance(test, bool):
            return a if test else b
        return z3.If(test, self._as_term(a), self._as_term(b))

    def clip(self, value: Formula, low: int, high: int) -> Formula:
        return self.where(value < low, low, self.where(value > high, high, value))

    def look_up(self, entries: Sequence[int], index: Formula) -> Formula:
        """Return `entries[index]`, or 0 if the index is out of range."""
        found = 0
        for number, entry in enumerate(entries):
            found = self.where(index == number, entry, found)
        return found

    def signed(self, value: Formula, width: int) -> Formula:
        """Return the number that an unsigned `value` of `width` bits stands for in two's complement."""
        sign = 1 << (width - 1)
        return (self._as_term(value) ^ sign) - sign

    def _as_term(self, value: Formula) -> Formula:
        return z3.BitVecVal(value, self.term_bits) if isinstance(value, int) else value

    def _collect_cone(self, signal: Signal) -> None:
        for bit in signal:
            if not isinstance(bit, int) or bit in self._origins:
                continue
            driver, _ = self._trace.origin(bit)
            if self._trace.knows([bit]):
                self._controls[bit] = None
            elif isinstance(driver, str) or self._trace.is_state(driver):
                self._origins[bit] = (f"net{bit}", 0)
                self._variable_widths[f"net{bit}"] = 1
            elif driver not in self._cone:
                for operand in expressions.operands(driver):
                    self._collect_cone(operand)
                self._cone[driver] = None

    def _origin(self, bit: Bit) -> Origin:
        return self._origins.get(bit) or self._trace.origin(bit)

    def _terms(self, control_levels: Sequence[int]) -> tuple[list[Formula], dict[str, Formula]]:
        """Return the outputs, unsigned, and the inputs, signed, for these levels of the control bits."""
        names = {word: f"w{number}" for number, word in enumerate([*self._variable_widths, *self._cone])}
        constants = {bit: str(level) for bit, level in zip(self._controls, control_levels, strict=True)}
        roms = self._trace.circuit.roms
        scope: dict[str, Any] = {"where": self.where, "rom": lambda name, address: self.look_up(roms[name], address)}

        def text_of(signal: Signal) -> str:
            bits = [constants.get(bit, bit) for bit in signal]
            return expressions.signal_text(bits, self._origin, names.__getitem__)

        def term_of(signal: Signal) -> Formula:
            return self._as_term(expressions.evaluate(text_of(signal), scope))

        for word, width in self._variable_widths.items():
            scope[names[word]] = z3.ZeroExt(self.term_bits - width, z3.BitVec(names[word], width))
        for cell in self._cone:
            scope[names[cell]] = expressions.evaluate(expressions.cell_text(cell, text_of), scope)
        inputs = {name: self.signed(term_of(bits), len(bits)) for name, bits in self._inputs.items()}
        return [term_of(signal) for signal in self._outputs], inputs
