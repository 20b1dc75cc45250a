"""Prove that the requantiser multiplies and offsets each sum as the model says, at once or a digit at a time.

Its input is the biased sum in offset binary: the model's sum plus half of the accumulator's range. The multiplier may
depend on the sum's sign, so each sign is a case of its own.
"""

from dataclasses import dataclass

import numpy as np

from sabinn.network import Scale, signed_range
from sabinn.network.ops import LoweredOp
from sabinn.verification.hints import Role
from sabinn.verification.mac.control import Array, ControlTrace, GivenWord, require
from sabinn.verification.mac.cut_points import CutPoints
from sabinn.verification.mac.linear import linear_form
from sabinn.verification.mac.numbering import ValueNumbering
from sabinn.verification.mac.stores import WriteHistory

_DIGIT_FAULT = "a sum is not multiplied digit by digit"


@dataclass(frozen=True)
class ScaledOp:
    """An op whose scaled sums the requantiser has been shown to give, shifted right by `dropped_bits`."""

    op: LoweredOp
    dropped_bits: int


@dataclass(frozen=True)
class _Scaling:
    """For each finished sum, the requantiser gives `(biased sum × multiplier + offset) >> dropped_bits`."""

    multipliers: Array
    offsets: Array
    dropped_bits: Array


def check_requantiser(
    trace: ControlTrace, nets: CutPoints, numbering: ValueNumbering, finishes: Array, values: Array
) -> list[ScaledOp]:
    """Check the cycles `finishes`, which make `values`. Return an entry for each op, or raise FaultError."""
    sum_bits = len(nets.one(Role.BIASED_SUM))
    scaled_bits = len(nets.one(Role.SCALED))
    # In offset binary, the top bit is 1 for sums of 0 or more.
    if_not_negative = _scaling(trace, nets, finishes, top_bit=1)
    if_negative = _scaling(trace, nets, finishes, top_bit=0)
    tensors = numbering.tensors_of(values)
    scaled_ops = []
    for tensor, op in enumerate(numbering.model.ops, 1):
        fault = f"layer {op.number} is not scaled as the model says"
        depth = op.shape[2]
        is_of_op = tensors == tensor
        channels = (values[is_of_op] - numbering.starts[tensor]) % depth
        dropped = int(if_not_negative.dropped_bits[is_of_op].max(initial=0))
        require(dropped <= op.shift, fault)
        modulus = 1 << (scaled_bits + dropped)
        scales = op.scales or (Scale((1,) * depth, (0,) * depth),)
        for found, scale in ((if_not_negative, scales[0]), (if_negative, scales[-1])):
            multipliers = found.multipliers[is_of_op]
            # This is the offset in terms of the two's complement sum.
            offsets = found.offsets[is_of_op] + (multipliers << (sum_bits - 1))
            require(found.dropped_bits[is_of_op] == dropped, fault)
            require((multipliers - np.array(scale.multiplier, object)[channels]) % modulus == 0, fault)
            require((offsets - np.array(scale.offset, object)[channels]) % modulus == 0, fault)
        # So far all is modulo the nets' widths. It is exact if the model's numbers fit them.
        low, high = op.accumulator_bounds
        _require_fit(op, (int(low.min()), int(high.max())), sum_bits)
        _require_fit(op, op.scaled_range, scaled_bits + dropped)
        scaled_ops.append(ScaledOp(op, dropped))
    return scaled_ops


def _require_fit(op: LoweredOp, bounds: tuple[int, int], width: int) -> None:
    low, high = signed_range(width)
    require(low <= bounds[0] and bounds[1] <= high, f"a sum of layer {op.number} may overflow")


def _digits(trace: ControlTrace, nets: CutPoints, cycles: Array, top_bit: int) -> tuple[Array, Array]:
    """Require that, in `cycles`, the output is `biased sum × a + b + carry register`. Return each a and each b."""
    biased_sum = nets.one(Role.BIASED_SUM)
    carry_register = nets.optional(Role.CARRY_REGISTER)
    words = {"sum": biased_sum}
    if carry_register:
        words["carry"] = carry_register
    case = trace.at(cycles).assuming(top_bit=GivenWord(biased_sum[-1:], top_bit))
    form = linear_form(case, nets.one(Role.SCALED), words)
    require(form.uses_only(*words) & ~form.sign_extends("sum"), _DIGIT_FAULT)
    if carry_register:
        require((form.coefficient("carry") == 1) & ~form.sign_extends("carry"), _DIGIT_FAULT)
    return form.coefficient("sum").astype(object), form.constant.astype(object)


def _scaling(trace: ControlTrace, nets: CutPoints, finishes: Array, top_bit: int) -> _Scaling:
    """Assemble each multiplier and offset from its digits, going back from `finishes` until the carry was cleared."""
    multipliers, offsets = _digits(trace, nets, finishes, top_bit)
    dropped_bits = np.zeros(len(finishes), np.int64)
    carry_register = nets.optional(Role.CARRY_REGISTER)
    if not carry_register:
        return _Scaling(multipliers, offsets, dropped_bits)

    biased_sum = nets.one(Role.BIASED_SUM)
    scaled = nets.one(Role.SCALED)
    carry = nets.one(Role.CARRY)
    carry_writes = WriteHistory.of_register(trace, carry_register)
    sum_writes = WriteHistory.of_register(trace, biased_sum)
    # The carry must be the output without its lowest digit.
    digit_bits = scaled.index(carry[0]) if carry[0] in scaled else 0
    require(carry == scaled[digit_bits : digit_bits + len(biased_sum)], _DIGIT_FAULT)
    require(len(carry) == len(carry_register) == len(biased_sum), _DIGIT_FAULT)

    # These are the sums that may have earlier digits, and the cycle of the earliest digit found for each.
    unfinished = np.arange(len(finishes))
    cycles = finishes
    while len(unfinished):
        earlier = carry_writes.last_writes(cycles)
        form = linear_form(trace.at(earlier), carry_writes.data, {"carry": carry})
        require(form.is_zero | form.equals("carry"), _DIGIT_FAULT)
        has_digit = ~form.is_zero
        unfinished = unfinished[has_digit]
        earlier = earlier[has_digit]
        is_same_sum = sum_writes.last_writes(earlier) == sum_writes.last_writes(cycles[has_digit])
        require(is_same_sum, _DIGIT_FAULT)
        for numbers, digits in zip((multipliers, offsets), _digits(trace, nets, earlier, top_bit), strict=True):
            # With digits in this range, the carry cannot overflow.
            require((digits >= 0) & (digits < 1 << digit_bits), _DIGIT_FAULT)
            numbers[unfinished] = (numbers[unfinished] << digit_bits) + digits
        dropped_bits[unfinished] += digit_bits
        cycles = earlier
    return _Scaling(multipliers, offsets, dropped_bits)
