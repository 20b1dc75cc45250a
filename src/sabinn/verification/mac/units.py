"""Find which activations each MAC unit adds up, and with which weights.

The data decides one thing in the engine: an activation of 0 is skipped. So the proof splits two cases. If the
activation is 0, the operand registers hold and are marked invalid, and then no accumulator changes; that is the same
as adding a product of 0. Otherwise the control alone decides what happens, and the products can be listed.
"""

from dataclasses import dataclass

import numpy as np

from sabinn.verification.circuit import Signal
from sabinn.verification.hints import Role
from sabinn.verification.mac.control import Array, ControlTrace, GivenWord, require
from sabinn.verification.mac.cut_points import CutPoints
from sabinn.verification.mac.lemmas import Formula, Lemma
from sabinn.verification.mac.linear import linear_form
from sabinn.verification.mac.stores import WriteHistory, next_state

_OPERAND_FAULT = "a MAC unit's operands are not the activation and its weights"


@dataclass(frozen=True)
class Products:
    """The products in some sums. Each array has an entry for each product.

    `sums` is the index of the sum that holds it, and `read_cycles` the cycle in which its activation was read.
    """

    sums: Array
    read_cycles: Array
    weights: Array

    @classmethod
    def joined(cls, parts: list["Products"]) -> "Products":
        none = np.arange(0)
        return cls(
            np.concatenate([none, *(part.sums for part in parts)]),
            np.concatenate([none, *(part.read_cycles for part in parts)]),
            np.concatenate([none, *(part.weights for part in parts)]),
        )


def _latest_before(events: Array, count: int) -> Array:
    """Return, for each of `count` cycles, the last of the cycles `events` that is earlier, or -1."""
    found: Array = np.append(events, -1)[np.searchsorted(events, np.arange(count)) - 1]
    return found


class MacUnits:
    """The MAC units during the cycles of `trace`, of which `handshakes` take an input.

    The constructor proves the operand registers, and raises FaultError.
    """

    def __init__(self, trace: ControlTrace, nets: CutPoints, handshakes: Array) -> None:
        self._trace = trace
        self._last_handshake = _latest_before(handshakes, trace.count)
        self._operand = nets.one(Role.ACTIVATION_OPERAND)
        activation = nets.one(Role.ACTIVATION)
        nonzero = nets.one(Role.NONZERO)
        valid = nets.one(Role.OPERAND_VALID)

        # Each case split below covers the levels 0 and 1 only.
        require(len(nonzero) == 1 and len(valid) == 1, "a flag of the zero skipping is wider than one bit")

        # The two cases of a read.
        self._check_zero_test(activation, nonzero)
        self._if_zero = trace.assuming(nonzero=GivenWord(nonzero, 0))
        self._if_nonzero = trace.assuming(nonzero=GivenWord(nonzero, 1))

        valid_writes = WriteHistory.of_register(self._if_nonzero, valid)
        valid_writes_if_zero = WriteHistory.of_register(self._if_zero, valid)
        require(np.array_equal(valid_writes_if_zero.cycles, valid_writes.cycles), _OPERAND_FAULT)
        require(linear_form(self._if_zero.at(valid_writes.cycles), valid_writes.data, {}).is_zero, _OPERAND_FAULT)
        # For each cycle: the cycle in which its operands were read, and whether they are valid unless skipped.
        self._read_cycle = _latest_before(valid_writes.cycles, trace.count)
        valid_levels = self._contents(valid_writes)
        self._is_busy = valid_levels == 1

        if not trace.knows(self._operand):
            self._check_activation_operand(activation, nonzero)
        given = {"valid": GivenWord(valid, valid_levels)}
        for number, register in enumerate(nets.all(Role.WEIGHT_OPERAND).values()):
            if not trace.knows(register):
                given[f"weight{number}"] = GivenWord(register, self._contents(self._operand_writes(register)))
        # The same two cases, one stage later.
        self._if_loaded = trace.assuming(**given)
        self._if_skipped = trace.assuming(valid=GivenWord(valid, 0))

    def _check_zero_test(self, activation: Signal, nonzero: Signal) -> None:
        lemma = Lemma(self._trace, [nonzero], {"activation": activation})
        failure = lemma.first_failure(lambda flag, activation: (flag == 0) == (activation == 0))
        is_whole = len(activation) == len(self._operand)
        require(failure is None and is_whole, "an activation that is not 0 may be skipped")

    def _operand_writes(self, register: Signal) -> WriteHistory:
        """Return the writes to an operand register. It must be loaded with every valid read, and with no zero."""
        writes = WriteHistory.of_register(self._if_nonzero, register)
        require(len(WriteHistory.of_register(self._if_zero, register).cycles) == 0, _OPERAND_FAULT)
        is_fresh = _latest_before(writes.cycles, self._trace.count) == self._read_cycle
        require(is_fresh[self._is_busy], _OPERAND_FAULT)
        return writes

    def _check_activation_operand(self, activation: Signal, nonzero: Signal) -> None:
        writes = self._operand_writes(self._operand)
        form = linear_form(self._if_nonzero.at(writes.cycles), writes.data, {"activation": activation})
        if nonzero == activation:
            # An activation of one bit is its own flag, so this case has made it the constant 1.
            require(form.uses_only() & (form.constant == 1), _OPERAND_FAULT)
        else:
            require(form.equals("activation"), _OPERAND_FAULT)

    def _contents(self, writes: WriteHistory) -> Array:
        """Return, for each cycle, the constant that a register took when that cycle's operands were read."""
        form = linear_form(self._if_nonzero.at(writes.cycles), writes.data, {})
        require(form.uses_only(), "a weight depends on the data")
        # The extra entry serves the index -1, before any read.
        written = np.zeros(self._trace.count + 1, np.int64)
        written[writes.cycles] = form.constant % (1 << len(writes.data))
        return written[self._read_cycle]

    def accumulated(self, accumulator: Signal, drains: Array) -> Products:
        """Return the products that `accumulator` holds in each of the cycles `drains`."""
        words = {"itself": accumulator, "activation": self._operand}
        form = linear_form(self._if_loaded, next_state(self._trace, accumulator), words)
        adds_to_itself = form.uses_only(*words) & (form.constant == 0) & (form.coefficient("itself") == 1)
        is_mac = adds_to_itself & ~form.sign_extends("activation")
        return self._products(accumulator, form.coefficient("activation"), is_mac, drains)

    def compared(self, maximum: Signal, drains: Array) -> Products:
        """Return the activations of which `maximum` holds the greatest in each of `drains`, each with the weight 1."""
        words = {"old": maximum, "activation": self._operand}
        data = next_state(self._trace, maximum)
        form = linear_form(self._if_loaded, data, words)
        compares = self._is_busy & ~form.equals("old") & ~form.is_zero
        lemma = Lemma(self._if_loaded.at(np.flatnonzero(compares)), [data], words)
        mask = (1 << len(maximum)) - 1

        def keeps_greater(new: Formula, old: Formula, activation: Formula) -> Formula:
            return new == lemma.where((activation & mask) > (old & mask), activation, old) & mask

        is_proved = lemma.first_failure(keeps_greater) is None and len(maximum) == len(self._operand)
        require(is_proved, "a max pooling does not keep the greatest activation")
        return self._products(maximum, compares.astype(np.int64), ~form.is_zero, drains)

    def _products(self, register: Signal, weights: Array, is_proper: Array, drains: Array) -> Products:
        """List the products that enter `register` between its last clearing and each of `drains`.

        `weights` gives each cycle's weight, and `is_proper` tells whether that cycle does nothing but take in its
        product. Both matter only in busy cycles. In any other the register must hold its value, or be cleared.
        """
        data = next_state(self._trace, register)
        words = {"itself": register}
        clears = linear_form(self._trace, data, words).is_zero
        holds_if_skipped = linear_form(self._if_skipped, data, words).equals("itself")
        # These registers may change during a pause, so a sum and its operands must not predate the last handshake.
        has_fresh_operands = self._read_cycle >= self._last_handshake
        is_sound = clears | (holds_if_skipped & (is_proper | ~self._is_busy) & has_fresh_operands)
        starts = _latest_before(np.flatnonzero(clears), self._trace.count)[drains]
        require(starts > self._last_handshake[drains], "a sum is read before its accumulator has been cleared")
        faults_so_far = np.cumsum(~is_sound)
        require(
            faults_so_far[drains - 1] == faults_so_far[starts],
            "a MAC unit does more than add up products, or keep the greatest activation",
        )

        # Each sum takes a consecutive range of the cycles in which a product is added.
        product_cycles = np.flatnonzero((weights != 0) & self._is_busy & ~clears)
        firsts = np.searchsorted(product_cycles, starts)
        counts = np.searchsorted(product_cycles, drains) - firsts
        sums = np.repeat(np.arange(len(drains)), counts)
        index_in_sum = np.arange(len(sums)) - (np.cumsum(counts) - counts)[sums]
        cycles = product_cycles[firsts[sums] + index_in_sum]
        return Products(sums, self._read_cycle[cycles], weights[cycles])
