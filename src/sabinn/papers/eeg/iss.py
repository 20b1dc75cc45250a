"""This module is the instruction-set simulator (ISS): it runs the microcode step by step, compiled with Numba.

It is the bit-exact model of the features, for training, prediction and verification. The SVM's weights stay at zero
here, because the class comes from the integer model in `svm`.
"""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from sabinn.network import IntArray
from sabinn.papers.eeg import isa
from sabinn.papers.eeg.assembler import Microcode
from sabinn.papers.eeg.isa import Q_FRACTION_BITS, Q_LSB, Q_SHIFT, Event, Opcode
from sabinn.papers.eeg.microcode import WEIGHT_REGISTERS, assemble
from sabinn.papers.eeg.reference import FRAME_SAMPLES

# The columns of the step table. A store keeps the bits of _STORE_MASK, and sign-extends from the bit _STORE_SIGN.
_OPCODE, _OPERAND, _CONSTANT, _DIGIT_INDEX, _KEEP_MASK, _EVENT, _TARGET, _STORE_MASK, _STORE_SIGN = range(9)

_alu_step = numba.njit(inline="always")(isa.alu_step)


class _Outcome(NamedTuple):
    features: IntArray
    is_flat: NDArray[np.bool_]
    final_q: int


def extract_features(samples: IntArray, filters: bool = True) -> tuple[IntArray, NDArray[np.bool_]]:
    """Run from reset. Return the four features of each whole frame, and whether a band was flat in that frame.

    A flat band makes a quotient overflow, so such a frame's features are invalid.
    Without `filters`, `samples` has two columns: delta and beta.
    """
    outcome = _simulate(samples, filters)
    return outcome.features, outcome.is_flat


def final_q(samples: IntArray, filters: bool) -> int:
    """Return `q` after the samples, as `feature_o` shows it: beta's last square or, after a whole frame, its energy."""
    return _simulate(samples, filters).final_q


def _simulate(samples: IntArray, filters: bool) -> _Outcome:
    microcode = assemble(filters)
    code_of = microcode.operands.index
    operands = np.zeros(len(microcode.operands), np.int64)
    operands[code_of(isa.HALF_LSB)] = isa.HALF_LSB_WORD

    sample_register = next(register for register in microcode.registers if register.name == "sample")
    values_per_sample = 1 if filters else 2
    inputs = np.ascontiguousarray(samples, np.int64).reshape(len(samples), values_per_sample) << sample_register.lsb

    frame_count = len(samples) // FRAME_SAMPLES
    features = np.zeros((frame_count, len(WEIGHT_REGISTERS)), np.int64)
    is_flat = np.zeros(frame_count, np.bool_)
    sample_steps = isa.total_steps(microcode.sample_routine)
    q_code = code_of("q")
    _run(_step_table(microcode), sample_steps, inputs, operands, q_code, code_of(isa.Q_SHIFTED), features, is_flat)
    return _Outcome(features, is_flat, int(operands[q_code]) >> Q_LSB)


def _step_table(microcode: Microcode) -> IntArray:
    """Decode the microcode into a row for each step."""
    code_of = microcode.operands.index
    # Most steps store to ZERO, whose empty mask keeps it zero. That saves a branch.
    store_masks = {isa.ZERO: (0, 0)}
    for register in microcode.registers:
        mask = ((1 << register.bits) - 1) << register.lsb
        store_masks[register.name] = (mask, 1 << register.msb)

    rows = []
    for instruction in microcode.instructions:
        target = "sample" if instruction.opcode == Opcode.WAIT else instruction.target
        keep_mask = 0
        for step in range(instruction.steps):
            operation = [instruction.opcode, code_of(instruction.operand), instruction.constant]
            control = [instruction.digit_index(step), keep_mask, instruction.event]
            rows.append([*operation, *control, code_of(target), *store_masks[target]])
            target = isa.ZERO
            keep_mask = -1
    return np.array(rows, np.int64)


@numba.njit  # type: ignore[untyped-decorator]
def _run(
    steps: IntArray,
    sample_steps: int,
    inputs: IntArray,
    operands: IntArray,
    q_code: int,
    q_shifted_code: int,
    features: IntArray,
    is_flat: NDArray[np.bool_],
) -> None:
    """Execute the step table for each row of `inputs`, and fill in `features` and `is_flat`.

    `operands` holds a word for each operand code. The first `sample_steps` rows of `steps` are the sample routine.
    """
    acc = 0
    for sample in range(len(inputs)):
        frame = sample // FRAME_SAMPLES
        ends_frame = (sample + 1) % FRAME_SAMPLES == 0
        inputs_read = 0
        features_written = 0
        for row in range(len(steps) if ends_frame else sample_steps):
            opcode = steps[row, _OPCODE]
            stored = acc
            q = operands[q_code] >> Q_LSB
            operands[q_shifted_code] = operands[q_code] >> Q_SHIFT
            operand = operands[steps[row, _OPERAND]]
            digit_index = steps[row, _DIGIT_INDEX]
            acc, q = _alu_step(opcode, acc, operand, q, steps[row, _CONSTANT], digit_index, steps[row, _KEEP_MASK])
            if opcode == Opcode.WAIT:
                stored = inputs[sample, inputs_read]
                inputs_read += 1
            if opcode >= Opcode.DIVIDE:
                operands[q_code] = q << Q_LSB
                if opcode == Opcode.DIVIDE and q >> Q_FRACTION_BITS != 0:
                    is_flat[frame] = True
            sign_bit = steps[row, _STORE_SIGN]
            operands[steps[row, _TARGET]] = ((stored & steps[row, _STORE_MASK]) ^ sign_bit) - sign_bit
            if steps[row, _EVENT] == Event.FEATURE:
                features[frame, features_written] = operands[q_code] >> Q_LSB
                features_written += 1
