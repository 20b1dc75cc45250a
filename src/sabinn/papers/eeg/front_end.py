"""The bit-exact model of the front end: the microprogram, run step by step."""

from collections.abc import Sequence

import numba
import numpy as np
from numpy.typing import NDArray

from sabinn.network import IntArray
from sabinn.papers.eeg import machine
from sabinn.papers.eeg.assembler import HALF_FRACTION, SMALL_SHIFT, Program
from sabinn.papers.eeg.bands import FRAME
from sabinn.papers.eeg.machine import FRACTION_BITS, Q_FRACTION_BITS, Q_LOW, Event, Instruction, Op
from sabinn.papers.eeg.program import assemble

FEATURES = 4
_execute = numba.njit(inline="always")(machine.execute)


def _steps(program: Program, instructions: Sequence[Instruction]) -> IntArray:
    """A row for each step. A store is told by its register, the mask of the bits kept, and the sign among them."""
    names, rows = program.operands, []
    kept = {each.name: ((1 << each.bits) - 1 << each.low, 1 << each.bits + each.low - 1) for each in program.registers}
    for item in instructions:
        for step in range(item.steps):
            target = "sample" if item.op == Op.TAKE else "zero" if step else item.target
            work = [item.op, names.index(item.operand), item.constant, item.place(step), -(step > 0), item.event]
            rows.append([*work, names.index(target), *kept.get(target, (0, 0))])
    return np.array(rows, np.int64)


@numba.njit  # type: ignore[untyped-decorator]
def _run(steps: IntArray, each_sample: int, values: IntArray, words: IntArray, small: int, out: IntArray) -> None:
    """`values` has a row of words for each sample. `words` has one for each operand, in which `q` follows `small`."""
    acc = 0
    for sample in range(len(values)):
        frame, taken, shown = sample // FRAME, 0, 0
        for row in range(each_sample if (sample + 1) % FRAME else len(steps)):
            op, target, before, q = steps[row, 0], steps[row, 6], acc, words[small + 1] >> Q_LOW
            words[small] = words[small + 1] >> SMALL_SHIFT
            acc, q = _execute(op, acc, words[steps[row, 1]], q, steps[row, 2], steps[row, 3], steps[row, 4])
            if op == Op.TAKE:
                before, taken = values[sample, taken], taken + 1
            if op >= Op.DIVIDE:
                words[small + 1] = q << Q_LOW
                out[frame, FEATURES] |= op == Op.DIVIDE and q >> Q_FRACTION_BITS != 0
            words[target] = ((before & steps[row, 7]) ^ steps[row, 8]) - steps[row, 8]
            if steps[row, 5] == Event.FEATURE:
                out[frame, shown], shown = words[small + 1] >> Q_LOW, shown + 1


def _from_reset(samples: IntArray, filters: bool) -> tuple[IntArray, int]:
    program = assemble(filters)
    names, sample = program.operands, next(each for each in program.registers if each.name == "sample")
    words, out = np.zeros(len(names), np.int64), np.zeros((len(samples) // FRAME, FEATURES + 1), np.int64)
    words[names.index("half")] = 1 << FRACTION_BITS - HALF_FRACTION
    values = np.ascontiguousarray(samples, np.int64).reshape(len(samples), 1 if filters else 2) << sample.low
    each_sample = sum(item.steps for item in program.stretches[0])
    _run(_steps(program, program.instructions), each_sample, values, words, names.index("small"), out)
    return out, int(words[names.index("q")]) >> Q_LOW


def measure(samples: IntArray, filters: bool = True) -> tuple[IntArray, NDArray[np.bool_]]:
    """The features of each whole frame from reset, and whether it is void: a band was flat, so a quotient overflowed.

    Without `filters`, each sample is a row of delta and beta.
    """
    out, _ = _from_reset(samples, filters)
    return out[:, :FEATURES], out[:, FEATURES].astype(np.bool_)


def left_in_q(samples: IntArray, filters: bool) -> int:
    """What `feature_o` shows while the machine waits: the square of beta or, after a whole frame, its energy."""
    return _from_reset(samples, filters)[1]
