"""This module decides whether a latch behaves as a register, and if so gives its next state.

The latch must be transparent for exactly the clock's high phase, in some cycles, and its data must come only from
flip-flops on that clock. These take their next state as the phase begins, so the latch ends the cycle holding a
function of that next state. Both conditions are checked on the cells themselves, not on the AIG, since logic that
simplifies away can still glitch.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import product

from sabinn.asic.signoff.gates.aig import FALSE, TRUE, EquivalenceError, Register, not_
from sabinn.asic.signoff.gates.cell_logic import CellLogic, LayoutCell


@dataclass(frozen=True)
class _ClockPulse:
    """A glitch-free net. It leaves `idle_level` for the high phase of `clock`, in the cycles when `enable` is true."""

    clock: int
    idle_level: int
    enable: int


class LatchAnalysis:
    """Turns the latches of one netlist into registers."""

    def __init__(self, logic: CellLogic, flip_flops: Mapping[int, Register], inputs: Iterable[int]) -> None:
        """`flip_flops` are keyed by the net that each drives. `inputs` are the variables of the input ports."""
        self._logic = logic
        self._flip_flops = flip_flops
        self._inputs = set(inputs)
        self._pulses: dict[int, _ClockPulse | None] = {}
        # The literal, just after the clock edge, of each net that depends only on flip-flops.
        self._after_edge = {net: register.next_state for net, register in flip_flops.items()}
        if logic.latches:
            for net in logic.order:
                if all(source in self._after_edge for source in logic.input_nets(net)):
                    self._after_edge[net] = logic.evaluate(net, self._after_edge)

    def as_register(self, latch: LayoutCell, name: str) -> Register:
        """Return the register that a latch implements. Raises EquivalenceError if it breaks either condition."""
        logic = self._logic
        for pin in ("D", "GATE_N"):
            # This raises if the pin is undriven.
            logic.pin_literal(latch, pin)
        pulse = self._pulse(latch.pins["GATE_N"])
        if pulse is None:
            raise EquivalenceError(f"the gate of {latch} is not a glitch-free pulse of one clock")
        if pulse.idle_level != TRUE:
            raise EquivalenceError(f"{latch} is transparent while the clock is low")
        for net in logic.start_points([latch.pins["D"]]):
            source = self._flip_flops.get(net)
            if source is None or source.clock != pulse.clock or source.reset != FALSE:
                raise EquivalenceError(
                    f"the data of {latch} does not come from its clock's flip-flops alone, with no reset"
                )
        # The latch stores the inverse of the register's bit.
        state = not_(logic.literals[latch.pins["Q"]]) if "Q" in latch.pins else logic.aig.new_variable()
        written = not_(self._after_edge[latch.pins["D"]])
        return Register([name], state, logic.aig.mux(pulse.enable, written, state), pulse.clock)

    def write_stage_nets(self, output_nets: Iterable[int]) -> set[int]:
        """Return the outputs of the flip-flops that feed the data of latches, and nothing else."""
        logic = self._logic
        other_end_points = list(output_nets)
        for cell in [*logic.flip_flops, *logic.clock_gates.values()]:
            other_end_points += [net for pin, net in cell.pins.items() if pin not in ("Q", "GCLK")]
        latch_data = [latch.pins["D"] for latch in logic.latches]
        return logic.start_points(latch_data) - logic.start_points(other_end_points)

    def _pulse(self, net: int) -> _ClockPulse | None:
        """Return the clock pulse that a net carries, or None if it carries anything else."""
        if net not in self._pulses:
            # This entry also ends the recursion if clock gates form a loop.
            self._pulses[net] = None
            if self._logic.is_combinational(net):
                self._pulses[net] = self._pulse_through_cell(net)
            else:
                self._pulses[net] = self._pulse_at_source(net)
        return self._pulses[net]

    def _pulse_at_source(self, net: int) -> _ClockPulse | None:
        """Return the pulse of a port or a clock gate. Any port counts, since the miter compares it with the RTL's."""
        logic = self._logic
        literal = logic.literals[net]
        if literal in self._inputs:
            return _ClockPulse(clock=literal, idle_level=FALSE, enable=TRUE)
        clock_gate = logic.clock_gates.get(literal)
        if clock_gate is None:
            return None
        enable = logic.pin_literal(clock_gate, "GATE")
        # This raises if the pin is undriven.
        logic.pin_literal(clock_gate, "CLK")
        incoming = self._pulse(clock_gate.pins["CLK"])
        if incoming is None or incoming.idle_level != FALSE:
            return None
        return _ClockPulse(incoming.clock, FALSE, logic.aig.and_(incoming.enable, enable))

    def _pulse_through_cell(self, net: int) -> _ClockPulse | None:
        """Return the pulse of a cell that is an AND of pulses, in any polarity: it switches only once they all have."""
        logic = self._logic
        input_nets = logic.input_nets(net)
        pulses = [pulse for pulse in map(self._pulse, input_nets) if pulse]
        all_are_pulses = len(pulses) == len(input_nets)
        all_are_distinct = len(set(input_nets)) == len(input_nets)
        clocks = {pulse.clock for pulse in pulses}
        if not (all_are_pulses and all_are_distinct and len(clocks) == 1):
            return None
        idle_and_active = [(pulse.idle_level, not_(pulse.idle_level)) for pulse in pulses]
        truth_table = [
            logic.evaluate(net, dict(zip(input_nets, levels, strict=True))) for levels in product(*idle_and_active)
        ]
        *while_any_is_idle, while_all_are_active = truth_table
        if while_all_are_active in while_any_is_idle:
            return None
        enable = reduce(logic.aig.and_, [pulse.enable for pulse in pulses])
        return _ClockPulse(pulses[0].clock, not_(while_all_are_active), enable)
