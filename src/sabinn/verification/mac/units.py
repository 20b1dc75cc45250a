"""Which values each unit adds up, with which weights.

The data decides one thing: a value of 0 is passed over. So the units are followed as if no value were 0, and it is
shown that passing over one does nothing but leave out its product.
"""

import re
from dataclasses import dataclass

import numpy as np

from sabinn.verification.circuit import Signal
from sabinn.verification.mac.control import Array, Control
from sabinn.verification.mac.history import Store, next_state, require, wire
from sabinn.verification.mac.lemmas import Lemma
from sabinn.verification.mac.linear import linear

PEAK = "peak_q"
# The registers that hold nothing from one handshake to the next.
SUMS, OPERANDS = rf"unit\d+_sum_q|{PEAK}", r"(size|negative)\d+_q|value_q|live_q"


def named(control: Control, pattern: str) -> dict[str, Signal]:
    return {name: bits for name, bits in control.circuit.wires.items() if re.fullmatch(pattern, name)}


@dataclass(frozen=True)
class Taps:
    """For each product: the number of the read of the sum that holds it, the cycle of its `value`, and its weight."""

    reads: Array
    cycles: Array
    weights: Array


def _latest(writes: Array, count: int) -> Array:
    """For each cycle, the last of `writes` before it, or -1."""
    found: Array = np.append(writes, -1)[np.searchsorted(writes, np.arange(count)) - 1]
    return found


class Units:
    def __init__(self, work: Control, handshakes: Array) -> None:
        self._work, self._handshake = work, _latest(handshakes, work.count)
        everywhere, operands = np.arange(work.count), named(work, OPERANDS)
        flag, value, live, self._value = (wire(work, name) for name in ("nonzero", "value", "live_q", "value_q"))
        lemma = Lemma(work.at(everywhere[:1]), [flag], {"value": value})
        failure = lemma.first_failure(np.zeros((1, 1), int), lambda _, flag, value: (flag == 0) == (value == 0))
        require(failure is None and len(value) == len(self._value), "a value that is not 0 may be passed over")
        zero, some = (work.at(everywhere, nonzero=(flag, level)) for level in (0, 1))

        marks, fault = Store.of_register(some, live), "a unit's operands are not the value and its weights"
        require(np.array_equal(Store.of_register(zero, live).cycles, marks.cycles), fault)
        require(linear(zero.at(marks.cycles), marks.data, {}).is_zero, fault)
        lives = np.zeros(work.count + 1, np.int64)
        lives[marks.cycles] = self._constants(some.at(marks.cycles), marks.data)
        # In each cycle, the one in which its operands were read.
        self._read = _latest(marks.cycles, work.count)
        given, busy = {"live_q": (live, lives[self._read])}, lives[self._read] == 1
        for name, bits in operands.items():
            if name != "live_q" and not work.knows(bits):
                store = Store.of_register(some, bits)
                require(not len(Store.of_register(zero, bits).cycles), fault)
                require((_latest(store.cycles, work.count) == self._read)[busy], fault)
                if name == "value_q":
                    form = linear(some.at(store.cycles), store.data, {"value": value})
                    # A value of one bit is its own flag.
                    require(form.uses_only() & (form.constant == 1) if flag == value else form.equals("value"), fault)
                else:
                    taken = np.zeros(work.count + 1, np.int64)
                    taken[store.cycles] = self._constants(some.at(store.cycles), store.data)
                    given[name] = bits, taken[self._read]
        self._busy, self._idle = work.at(everywhere, **given), work.at(everywhere, live_q=(live, 0))
        self._is_busy = busy

    @staticmethod
    def _constants(control: Control, signal: Signal) -> Array:
        form = linear(control, signal, {})
        require(form.uses_only(), "a weight depends on the data")
        return form.constant % (1 << len(signal))

    def _taps(self, register: Signal, weights: Array, sound: Array, reads: Array) -> Taps:
        """`weights` and `sound` are for each cycle, if it is busy. Otherwise the register must hold, or be cleared."""
        data, words = next_state(self._work, register), {"itself": register}
        clears = linear(self._work, data, words).is_zero
        sound = clears | (linear(self._idle, data, words).equals("itself") & (sound | ~self._is_busy))
        # A pause may change anything, so a sum must start after the last one, and its operands too.
        sound &= clears | (self._read >= self._handshake)
        starts, faults = _latest(np.flatnonzero(clears), self._work.count)[reads], np.cumsum(~sound)
        require(starts > self._handshake[reads], "a sum is read before it has been started")
        require(
            faults[reads - 1] == faults[starts], "a unit does more than add up products, or keep the greatest value"
        )
        taps = np.flatnonzero((weights != 0) & self._is_busy & ~clears)
        first, end = np.searchsorted(taps, starts), np.searchsorted(taps, reads)
        counts = end - first
        numbers = np.repeat(np.arange(len(reads)), counts)
        cycles = taps[np.arange(len(numbers)) + np.repeat(first - np.cumsum(counts) + counts, counts)]
        return Taps(numbers, self._read[cycles], weights[cycles])

    def summed(self, register: Signal, reads: Array) -> Taps:
        """For a sum that is read in the cycles `reads`."""
        form = linear(self._busy, next_state(self._work, register), {"itself": register, "value": self._value})
        sound = form.uses_only("itself", "value") & (form.constant == 0) & (form.of("itself") == 1)
        return self._taps(register, form.of("value"), sound & (form.factors.get(("value", True), 0) == 0), reads)

    def compared(self, register: Signal, reads: Array) -> Taps:
        """The same for a register that keeps the greatest value."""
        words, data = {"peak": register, "value": self._value}, next_state(self._work, register)
        form, mask = linear(self._busy, data, words), (1 << len(register)) - 1
        compares = self._is_busy & ~form.equals("peak") & ~form.is_zero
        lemma = Lemma(compared := self._busy.at(np.flatnonzero(compares)), [data], words)
        failure = lemma.first_failure(
            np.zeros((compared.count, 1), int),
            lambda _, kept, peak, value: kept == lemma.where(value & mask > peak & mask, value, peak) & mask,
        )
        require(failure is None and len(register) == len(self._value), "a pool does not keep the greatest value")
        return self._taps(register, compares.astype(np.int64), ~form.is_zero, reads)
