"""When a latch may count as a register.

It must be open for just the clock's high phase, in some cycles, and its data must come from that clock's flip-flops
alone. These take their next state as the phase begins, so the latch ends the cycle with a function of that next state.
Both conditions are judged on the cells themselves, since logic that simplifies away can still glitch.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import product

from sabinn.asic.signoff.extraction import Place
from sabinn.asic.signoff.gates.logic import FALSE, TRUE, FaultError, Register
from sabinn.asic.signoff.gates.reader import Reader, at


@dataclass(frozen=True)
class _Pulse:
    """A net that rests at `level`, and leaves it for the high phase of `clock` in the cycles that `enable` chooses."""

    clock: int
    level: int
    enable: int


class Latches:
    def __init__(self, reader: Reader, flip_flops: Mapping[int, Register], inputs: Iterable[int]) -> None:
        """`flip_flops` are by the net that each drives, and `inputs` are the variables of the ports."""
        self._reader, self._flip_flops, self._inputs = reader, flip_flops, set(inputs)
        self._pulses: dict[int, _Pulse | None] = {}
        self._after_edge = {net: register.next for net, register in flip_flops.items()}
        for net in reader.order if reader.latches else ():
            if all(source in self._after_edge for source in reader.inputs(net)):
                self._after_edge[net] = reader.output(net, self._after_edge)

    def register(self, place: Place, pins: Mapping[str, int], name: str) -> Register:
        reader = self._reader
        for pin in ("D", "GATE_N"):
            reader.read(pins, pin, place)
        pulse = self._pulse(pins["GATE_N"])
        if pulse is None:
            raise FaultError(f"the gate of {at(place)} is no clean pulse of one clock")
        if pulse.level != TRUE:
            raise FaultError(f"{at(place)} is open while the clock is low")
        for net in reader.sources([pins["D"]]):
            master = self._flip_flops.get(net)
            if master is None or master.clock != pulse.clock or master.reset != FALSE:
                raise FaultError(
                    f"the data of {at(place)} does not come from its clock's flip-flops alone, with no reset"
                )
        state = reader.values[pins["Q"]] ^ 1 if "Q" in pins else reader.logic.variable()
        following = reader.logic.choose(pulse.enable, self._after_edge[pins["D"]] ^ 1, state)
        return Register([name], state, following, pulse.clock)

    def masters(self, outputs: Iterable[int]) -> set[int]:
        """The nets of the flip-flops that feed latches and nothing else."""
        reader = self._reader
        cells = [*reader.stored, *reader.clock_gates.values()]
        others = [net for _, pins in cells for pin, net in pins.items() if pin not in ("Q", "GCLK")]
        return reader.sources(pins["D"] for _, pins in reader.latches) - reader.sources([*outputs, *others])

    def _pulse(self, net: int) -> _Pulse | None:
        if net not in self._pulses:
            # This also ends the walk around a gate that clocks itself.
            self._pulses[net] = None
            self._pulses[net] = self._through_logic(net) if net in self._reader.gates else self._from_source(net)
        return self._pulses[net]

    def _from_source(self, net: int) -> _Pulse | None:
        """Any port may pass for a clock here; the proof then compares it with the RTL's."""
        reader = self._reader
        if (value := reader.values[net]) in self._inputs:
            return _Pulse(value, FALSE, TRUE)
        if value not in reader.clock_gates:
            return None
        place, pins = reader.clock_gates[value]
        enable, _ = (reader.read(pins, pin, place) for pin in ("GATE", "CLK"))
        outer = self._pulse(pins["CLK"])
        if outer is None or outer.level != FALSE:
            return None
        return _Pulse(outer.clock, FALSE, reader.logic.both(outer.enable, enable))

    def _through_logic(self, net: int) -> _Pulse | None:
        """A cell passes a pulse if its output moves only once all its inputs have: an AND, in some polarity."""
        reader = self._reader
        nets = reader.inputs(net)
        pulses = [pulse for pulse in map(self._pulse, nets) if pulse]
        if not len(pulses) == len(nets) == len(set(nets)) or len({pulse.clock for pulse in pulses}) != 1:
            return None
        cases = product(*((pulse.level, pulse.level ^ 1) for pulse in pulses))
        *resting, moved = (reader.output(net, dict(zip(nets, levels, strict=True))) for levels in cases)
        if moved in resting:
            return None
        return _Pulse(pulses[0].clock, moved ^ 1, reduce(reader.logic.both, (pulse.enable for pulse in pulses)))
