"""The proof that each total is scaled as the model says, at once or a digit of its multiplier at a time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import z3

from sabinn.network import Scale, signed_range
from sabinn.network.steps import Step
from sabinn.verification.mac.control import Array, Control
from sabinn.verification.mac.history import Store, require, wire
from sabinn.verification.mac.lemmas import Lemma
from sabinn.verification.mac.linear import linear
from sabinn.verification.mac.numbering import Numbering

_FAULT = "a total is not multiplied digit by digit"


@dataclass(frozen=True)
class Scaled:
    """The net `scaled` holds this step's scaled sums, less their lowest `dropped` bits."""

    step: Step
    dropped: int

    def activation(self, lemma: Lemma, scaled: Any) -> Any:
        return lemma.activation(replace(self.step, shift=self.step.shift - self.dropped), scaled)

    def if_in_range(self, scaled: Any, claim: Any) -> Any:
        low, high = (end >> self.dropped for end in self.step.scaled_range)
        return z3.Implies(z3.And(scaled >= low, scaled <= high), claim)


def _stage(work: Control, cycles: Array, sign: int) -> tuple[Array, Array]:
    """`scaled` must be the total times a number, plus a number, plus what is carried. These are the numbers."""
    total, carried = wire(work, "total"), work.circuit.wires.get("carried_q")
    words = {"total": total, "carried": carried} if carried else {"total": total}
    form = linear(work.at(cycles, sign=(total[-1:], sign)), wire(work, "scaled"), words)
    signed = [form.factors.get((word, True), 0) != 0 for word in ("total", "carried")]
    require(form.uses_only(*words) & (form.of("carried") == bool(carried)) & ~np.any(signed, axis=0), _FAULT)
    return form.of("total").astype(object), form.constant.astype(object)


def _whole(work: Control, finishes: Array, sign: int) -> tuple[Array, Array, Array]:
    """For each finish, `scaled` is total × the first + the second, shifted right by the third."""
    (multipliers, offsets), dropped = _stage(work, finishes, sign), np.zeros(len(finishes), np.int64)
    if "carried_q" not in work.circuit.wires:
        return multipliers, offsets, dropped
    total, scaled, carried = (wire(work, name) for name in ("total", "scaled", "carried"))
    store, totals = (Store.of_register(work, wire(work, name)) for name in ("carried_q", "total"))
    bits = scaled.index(carried[0]) if carried[0] in scaled else 0
    require(carried == scaled[bits : bits + len(total)] and len(carried) == len(store.data) == len(total), _FAULT)
    going, cycles = np.arange(len(finishes)), finishes
    while len(going):
        earlier = store.last_writes(cycles, 0 * cycles)
        form = linear(work.at(earlier), store.data, {"carried": carried})
        require(form.is_zero | form.equals("carried"), _FAULT)
        going, earlier, cycles = (each[~form.is_zero] for each in (going, earlier, cycles))
        require(totals.last_writes(earlier, 0 * earlier) == totals.last_writes(cycles, 0 * cycles), _FAULT)
        for numbers, digits in zip((multipliers, offsets), _stage(work, earlier, sign), strict=True):
            # With such digits, what is carried cannot overflow.
            require((digits >= 0) & (digits < 1 << bits), _FAULT)
            numbers[going] = (numbers[going] << bits) + digits
        dropped[going], cycles = dropped[going] + bits, earlier
    return multipliers, offsets, dropped


def check_scaling(work: Control, numbering: Numbering, finishes: Array, values: Array) -> list[Scaled]:
    """The cycles `finishes` make `values`. A total is its sum plus half of its range. Returns one for each step."""
    total, scaled, tensors = wire(work, "total"), wire(work, "scaled"), numbering.tensors(values)
    sides, found = [_whole(work, finishes, sign) for sign in (1, 0)], []
    for tensor, step in enumerate(numbering.model.steps, 1):
        own, count, fault = tensors == tensor, step.shape[2], f"layer {step.number} is not scaled as the model says"
        dropped, channels = int(sides[0][2][own].max(initial=0)), (values[own] - numbering.starts[tensor]) % count
        for side, (multipliers, offsets, shifts) in enumerate(sides):
            scale = (step.scales or [Scale((1,) * count, (0,) * count)])[-side]
            require((shifts[own] == dropped) & (dropped <= step.shift), fault)
            unlifted = offsets[own] + (multipliers[own] << len(total) - 1)
            for numbers, wanted in ((multipliers[own], scale.multiplier), (unlifted, scale.offset)):
                require((numbers - np.array(wanted, object)[channels]) % (1 << len(scaled) + dropped) == 0, fault)
        sums = [int(step.sum_bounds[0].min()), int(step.sum_bounds[1].max())]
        for (low, high), width in ((sums, len(total)), (step.scaled_range, len(scaled) + dropped)):
            least, greatest = signed_range(width)
            require(least <= low and high <= greatest, f"a sum of layer {step.number} may overflow")
        found.append(Scaled(step, dropped))
    return found
