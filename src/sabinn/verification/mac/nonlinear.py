"""State the lemmas about the engine's nonlinear parts: the input clamp, the activation functions and the class.

Each function raises FaultError if its lemma does not hold.
"""

import numpy as np
import z3

from sabinn.network import Model
from sabinn.verification.circuit import FaultError, Signal
from sabinn.verification.hints import Role
from sabinn.verification.mac.control import Array, ControlTrace, require
from sabinn.verification.mac.cut_points import CutPoints
from sabinn.verification.mac.lemmas import Formula, Lemma
from sabinn.verification.mac.numbering import ValueNumbering
from sabinn.verification.mac.requantiser import ScaledOp
from sabinn.verification.mac.stores import WriteHistory

_CLASS_FAULT = "the class is not chosen as the model says"


def _model_output(lemma: Lemma, scaled_op: ScaledOp, scaled: Formula) -> Formula:
    """Return what the model makes of the requantiser's output: the rest of the shift, the clip and the table."""
    op = scaled_op.op
    shift = min(op.shift - scaled_op.dropped_bits, lemma.term_bits - 1)
    low, high = op.clip
    clipped = lemma.clip(scaled >> shift, low, high)
    return lemma.look_up(op.layer.table, clipped - low) if op.layer.table else clipped


def _if_reachable(scaled_op: ScaledOp, scaled: Formula, claim: Formula) -> Formula:
    """Restrict `claim` to the range of the op's scaled sums. The generator may do anything outside that."""
    low, high = scaled_op.op.scaled_range
    is_reachable = z3.And(scaled >= low >> scaled_op.dropped_bits, scaled <= high >> scaled_op.dropped_bits)
    return z3.Implies(is_reachable, claim)


def check_clamp(
    trace: ControlTrace, numbering: ValueNumbering, values: Array, offsets: Array, data: Signal, port: Signal
) -> None:
    """In each cycle of `trace`, `data` must be `port`, clamped to the range of one of `values`, plus its offset."""
    lemma = Lemma(trace, [data], {"offered": port})
    mask = (1 << len(data)) - 1

    def is_clamped(low: int, high: int, offset: int, stored: Formula, offered: Formula) -> Formula:
        return (stored - offset - lemma.clip(offered, low, high)) & mask == 0

    cycle = lemma.first_failure(is_clamped, [numbering.lows[values], numbering.highs[values], offsets])
    if cycle is not None:
        raise FaultError(f"{numbering.describe(values[cycle])} is not clamped as the model says")


def check_activations(
    trace: ControlTrace, nets: CutPoints, numbering: ValueNumbering, ops: list[ScaledOp], values: Array, data: Signal
) -> None:
    """In each cycle of `trace`, `data` must be one of `values` in its offset encoding, modulo the width of `data`."""
    lemma = Lemma(trace, [data], {"scaled": nets.one(Role.SCALED)})
    mask = (1 << len(data)) - 1

    def is_activated(tensor: int, offset: int, stored: Formula, scaled: Formula) -> Formula:
        op = ops[tensor - 1]
        return _if_reachable(op, scaled, (stored - offset - _model_output(lemma, op, scaled)) & mask == 0)

    cycle = lemma.first_failure(is_activated, [numbering.tensors_of(values), numbering.encoding_offsets[values]])
    if cycle is not None:
        raise FaultError(f"{numbering.describe(values[cycle])} is not shifted, clipped or looked up as the model says")


def check_class(
    trace: ControlTrace, nets: CutPoints, model: Model, last_op: ScaledOp, class_writes: WriteHistory, scores: Array
) -> None:
    """The class register must end up with the model's class. `scores` tells which output each of its writes sees."""
    in_order = np.array_equal(scores, np.arange(model.output_count))
    require(in_order, "the last layer's values are not compared in turn")
    if model.output.kind == "sign":
        _check_sign(trace, nets, last_op, class_writes)
    else:
        _check_argmax(trace, nets, last_op, class_writes)


def _check_sign(trace: ControlTrace, nets: CutPoints, op: ScaledOp, class_writes: WriteHistory) -> None:
    lemma = Lemma(trace.at(class_writes.cycles), [class_writes.data], {"scaled": nets.one(Role.SCALED)})

    def is_sign(new_class: Formula, scaled: Formula) -> Formula:
        return _if_reachable(op, scaled, new_class == lemma.where(_model_output(lemma, op, scaled) >= 0, 1, 0))

    require(lemma.first_failure(is_sign) is None, _CLASS_FAULT)


def _check_argmax(trace: ControlTrace, nets: CutPoints, op: ScaledOp, class_writes: WriteHistory) -> None:
    """Each score must replace the best one, and its class the best class, if it is the first or is greater."""
    best_score = nets.one(Role.BEST_SCORE)
    best_writes = WriteHistory.of_register(trace, best_score)
    require(np.array_equal(best_writes.cycles, class_writes.cycles), _CLASS_FAULT)
    inputs = {"scaled": nets.one(Role.SCALED), "old_class": nets.one(Role.CLASS), "old_best": best_score}
    lemma = Lemma(trace.at(class_writes.cycles), [class_writes.data, best_writes.data], inputs)
    class_mask = (1 << len(class_writes.data)) - 1

    def keeps_best(
        index: int, new_class: Formula, new_best: Formula, scaled: Formula, old_class: Formula, old_best: Formula
    ) -> Formula:
        score = _model_output(lemma, op, scaled)
        wins = True if index == 0 else score > old_best
        has_class = new_class == lemma.where(wins, index, old_class & class_mask)
        has_score = lemma.signed(new_best, len(best_score)) == lemma.where(wins, score, old_best)
        return _if_reachable(op, scaled, z3.And(has_class, has_score))

    require(lemma.first_failure(keeps_best, [np.arange(len(class_writes.cycles))]) is None, _CLASS_FAULT)
