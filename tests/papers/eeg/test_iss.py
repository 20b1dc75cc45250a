"""Test the ALU's specification against integer arithmetic, and the instruction-set simulator against SciPy."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sabinn.papers.eeg import iss, reference, stimuli, svm
from sabinn.papers.eeg.isa import Q_LSB, Instruction, Opcode, alu_step

ONE = 2**54


def run_instruction(opcode, steps, acc, operand, q):
    """Return the accumulator and q after all steps of one instruction."""
    instruction = Instruction(opcode, "", steps)
    for step in range(steps):
        if opcode == Opcode.SQRT:
            operand = q << Q_LSB
        keep_mask = -1 if step else 0
        acc, q = alu_step(opcode, acc, operand, q, 0, instruction.digit_index(step), keep_mask)
    return acc, q


@given(st.integers(1 - ONE, ONE - 1), st.integers(-(2**31), 2**31 - 1))
def test_booth_multiplication_gives_the_product_rounded_down(operand, q):
    assert run_instruction(Opcode.MULTIPLY, 16, 12345, operand, q) == (operand * q >> 30, q)


@given(st.integers(0, ONE // 2), st.integers(1, ONE // 2))
def test_division_and_square_root_round_down(a, b):
    assert run_instruction(Opcode.DIVIDE, 31, min(a, b), max(a, b), 77)[1] == (min(a, b) << 30) // max(a, b)
    assert run_instruction(Opcode.SQRT, 17, a, 0, 77)[1] == math.isqrt(2 * a >> 22) << 14


def worst_case_input(band):
    """Return full-scale samples, with the signs that drive the band to its greatest value."""
    response = reference.delta_and_beta(np.eye(1, 2 * reference.FRAME_SAMPLES)[0])[band]
    return np.where(response[::-1] > 0, svm.INT16_MAX, svm.INT16_MIN)


@pytest.mark.parametrize("filters", [True, False])
@pytest.mark.parametrize(
    "samples",
    [
        stimuli.excerpt().samples,
        worst_case_input(0),
        worst_case_input(1),
        np.random.default_rng(0).choice([svm.INT16_MIN, svm.INT16_MAX], 2560),
    ],
    ids=["real", "greatest delta", "greatest beta", "noise at full scale"],
)
def test_features_are_within_a_per_cent_of_floating_point(samples, filters):
    features, is_flat = iss.extract_features(stimuli.detector_inputs(samples, filters), filters)
    assert not is_flat.any()
    assert features * svm.FEATURE_SCALES == pytest.approx(reference.features(samples), rel=0.01)


@pytest.mark.parametrize("level", [0, 900, svm.INT16_MIN])
def test_flat_frames_are_flagged_and_the_next_real_frame_is_not(level):
    real = stimuli.excerpt().samples[: reference.FRAME_SAMPLES]
    features, is_flat = iss.extract_features(np.concatenate([real, np.full(3 * reference.FRAME_SAMPLES, level), real]))
    assert is_flat.tolist() == [False, False, True, True, False]
    assert (features >= 0).all() and (features <= [feature.max for feature in svm.FEATURES]).all()
