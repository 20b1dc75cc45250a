"""The bit-exact model against plain arithmetic and against SciPy."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sabinn.papers.eeg import bands, front_end, stimuli, svm
from sabinn.papers.eeg.machine import Q_LOW, Instruction, Op, execute

ONE = 2**54


def run(op, steps, acc, operand, q):
    item = Instruction(op, "", steps)
    for step in range(steps):
        acc, q = execute(op, acc, q << Q_LOW if op == Op.ROOT else operand, q, 0, item.place(step), -(step > 0))
    return acc, q


@given(st.integers(1 - ONE, ONE - 1), st.integers(-(2**31), 2**31 - 1))
def test_the_steps_of_a_product_give_it_rounded_down(operand, q):
    assert run(Op.MULTIPLY, 16, 12345, operand, q) == (operand * q >> 30, q)


@given(st.integers(0, ONE // 2), st.integers(1, ONE // 2))
def test_the_steps_of_a_quotient_and_of_a_root_give_them_rounded_down(a, b):
    assert run(Op.DIVIDE, 31, min(a, b), max(a, b), 77)[1] == (min(a, b) << 30) // max(a, b)
    assert run(Op.ROOT, 17, a, 0, 77)[1] == math.isqrt(2 * a >> 22) << 14


def worst_for(band):
    """Full scale, with the signs that drive the band to its greatest value."""
    response = bands.split(np.eye(1, 2 * bands.FRAME)[0])[band]
    return np.where(response[::-1] > 0, svm.MOST, svm.LEAST)


@pytest.mark.parametrize("filters", [True, False])
@pytest.mark.parametrize(
    "samples",
    [stimuli.excerpt()[1], worst_for(0), worst_for(1), np.random.default_rng(0).choice([svm.LEAST, svm.MOST], 2560)],
    ids=["real", "greatest delta", "greatest beta", "noise at full scale"],
)
def test_features_are_within_a_per_cent_of_floating_point(samples, filters):
    features, void = front_end.measure(stimuli.as_taken(samples, filters), filters)
    assert not void.any()
    assert features * svm.STEPS == pytest.approx(bands.features(samples), rel=0.01)


@pytest.mark.parametrize("level", [0, 900, svm.LEAST])
def test_a_flat_signal_is_void_and_the_next_real_frame_is_not(level):
    real = stimuli.excerpt()[1][: bands.FRAME]
    features, void = front_end.measure(np.concatenate([real, np.full(3 * bands.FRAME, level), real]))
    assert void.tolist() == [False, False, True, True, False]
    assert (features >= 0).all() and (features <= [item.max for item in svm.INPUTS]).all()
