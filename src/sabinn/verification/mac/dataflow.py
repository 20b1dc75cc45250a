"""Follow the model's values through the engine: which one each cycle makes, and which one each read sees."""

from typing import NamedTuple

import numpy as np

from sabinn.rtl.ports import Ports
from sabinn.verification.circuit import Signal, YosysCell
from sabinn.verification.hints import Role
from sabinn.verification.mac.control import Array, ControlTrace, require
from sabinn.verification.mac.cut_points import CutPoints
from sabinn.verification.mac.linear import linear_form
from sabinn.verification.mac.numbering import NO_VALUE, ValueNumbering
from sabinn.verification.mac.stores import WriteHistory, memory_histories


class ValuePlusConstant(NamedTuple):
    """A signal in some cycles: in each, one of the model's `values` (or NO_VALUE, for 0) plus one of `constants`."""

    values: Array
    constants: Array


class Dataflow:
    """The writes of one prediction, each labelled with the model's value that it is claimed to store.

    The labels are the induction hypothesis of the proof. They come from hints, and each is then proved in turn.

    Attributes:
        trace: The cycles from the first handshake up to, but without, the answer.
        handshakes: The cycles that take an input.
        finishes: The cycles that finish a sum, and write its activation to a bank or compare it as a score.
        value_made: For each cycle, the value that it takes in or finishes, or NO_VALUE.
        stores: The writes to each bank and each input register, by name.
        input_numbers: The input that each input register holds, by name. A stream has no such registers.
        partial_sums: The writes to the memory of partial sums, whose name is `partial_sum_memory`.
        class_writes: The writes to the class register; none if the model gives numbers.
    """

    def __init__(self, ports: Ports, running: ControlTrace, nets: CutPoints, latency: int) -> None:
        self.nets = nets
        self.numbering = ValueNumbering(ports.model)
        self._running = running
        self.trace = trace = running.at(np.arange(latency))

        self.stores = memory_histories(trace)
        self.partial_sum_memory = next(iter(nets.names(Role.PARTIAL_SUMS)), None)
        self.partial_sums = self.stores.pop(self.partial_sum_memory or "", WriteHistory.empty())
        self.input_numbers: dict[str, int] = {}
        self._input_registers: dict[str, Signal] = {}
        if not ports.streams:
            self._find_input_registers(len(ports.inputs))
        self.class_writes = WriteHistory.empty()
        if not ports.gives_numbers:
            self.class_writes = WriteHistory.of_register(trace, nets.one(Role.CLASS))

        self.handshakes = np.flatnonzero(trace.value(trace.circuit.ports["ready_o"]))
        expected = len(ports.model.inputs) if ports.streams else 1
        found = len(self.handshakes)
        require(found == expected, f"a prediction takes {found} handshakes, not {expected}")
        writes = np.concatenate([history.cycles for history in [*self.stores.values(), self.class_writes]])
        self.finishes = np.setdiff1d(writes, self.handshakes)
        # A model with one channel has no channel counter.
        channels = trace.at(self.finishes).value(nets.optional(Role.CHANNEL) or ["0"])
        self.value_made = np.full(running.count, NO_VALUE)
        self.value_made[self.handshakes] = np.arange(len(self.handshakes))
        self.value_made[self.finishes] = self.numbering.from_channels(channels)

    def _find_input_registers(self, input_count: int) -> None:
        registers = self.nets.all(Role.INPUT_REGISTER)
        for number, name in enumerate(self.nets.names(Role.INPUT_REGISTER)[:input_count]):
            # The register of an input that nothing reads is gone, and that of a constant input is known.
            if name in registers and not self.trace.knows(registers[name]):
                self.input_numbers[name] = number
                self._input_registers[name] = registers[name]
                self.stores[name] = WriteHistory.of_register(self.trace, registers[name])

    def values_written(self, store: str, cycles: Array) -> Array:
        """Return the value that each of these writes leaves in the store."""
        values: Array = self.value_made[cycles]
        if store in self.input_numbers:
            # One handshake loads all the input registers, each with its own input.
            values[np.isin(cycles, self.handshakes)] = self.input_numbers[store]
        return values

    def encoding_offsets(self, store: str, values: Array) -> Array:
        """Return what is added to each value in the store. Input registers hold plain two's complement."""
        offsets: Array = self.numbering.encoding_offsets[values]
        return np.zeros_like(offsets) if store in self.input_numbers else offsets

    def identify(self, signal: Signal, cycles: Array, *, signed: bool) -> ValuePlusConstant:
        """Tell what `signal` is in each of `cycles`. It must be a stored value or padding, plus a constant."""
        trace = self._running.at(cycles)
        form = linear_form(trace, signal, self._input_registers)
        values = np.full(len(cycles), NO_VALUE)
        constants = form.constant.copy()
        is_plain_read = ~form.nonlinear
        for (word, is_sign_extended), coefficient in form.coefficients.items():
            used = np.flatnonzero(coefficient)
            store = word.memory if isinstance(word, YosysCell) else word
            require(store in self.stores, "a value is read from a memory that holds none")
            if isinstance(word, YosysCell):
                word_bits = len(word.output)
                addresses = trace.value(word.inputs["ADDR"], "the address of a read")[used]
            else:
                word_bits = len(self._input_registers[word])
                addresses = np.zeros_like(used)
            is_plain_read[used] &= (coefficient[used] == 1) & (values[used] == NO_VALUE)
            values[used] = self.values_written(store, self.stores[store].last_writes(cycles[used], addresses))
            offsets = self.encoding_offsets(store, values[used])
            constants[used] += offsets
            if word_bits < len(signal):
                # A write is proved only modulo the word's width, so extending the word is right only if it fits.
                self.numbering.require_fit(values[used], offsets, word_bits, is_sign_extended)
        require(is_plain_read, "a stored value is changed on its way")

        # The constant is known only modulo the width. Choose the one with which the value's lower bound fits.
        is_value = values != NO_VALUE
        value_lows = np.where(is_value, self.numbering.lows[values], 0)
        signal_low = -(1 << (len(signal) - 1)) if signed else 0
        constants = (value_lows + constants - signal_low) % (1 << len(signal)) + signal_low - value_lows
        self.numbering.require_fit(values[is_value], constants[is_value], len(signal), signed)
        return ValuePlusConstant(values, constants)
