"""This module writes the detector's microcode, and fixes its number formats.

For each sample, the program runs the filters and updates five running sums. At the end of a frame it computes the
four features from those sums, evaluates the SVM, and clears the sums.
"""

import math
from functools import cache

import numpy as np

from sabinn.papers.eeg import reference
from sabinn.papers.eeg.assembler import Assembler, Microcode
from sabinn.papers.eeg.isa import (
    FRACTION_BITS,
    HALF_LSB,
    Q_BITS,
    Q_FRACTION_BITS,
    Q_SHIFT,
    Q_SHIFTED,
    WORD_BITS,
    ZERO,
    Event,
    Opcode,
)

SAMPLE_BITS = 16
# A band's LSB is four times a sample's, so that no input can overflow a band.
BAND_SHIFT = 2
_BAND_FRACTION_BITS = SAMPLE_BITS - 1

# The registers that the host writes, in the order of their addresses.
WEIGHT_REGISTERS = ("weight1", "weight2", "weight3", "weight4")
INPUT_REGISTERS = ("sample", *WEIGHT_REGISTERS, "bias")
# The bias is loaded without this many low bits.
BIAS_SHIFT = 18
_WEIGHT_FRACTION_BITS = 18

# The filters' precision. A biquad's states and coefficients get further bits for the gain of its poles.
_STATE_FRACTION_BITS = 18
_COEFFICIENT_FRACTION_BITS = 10
_WIDE_FRACTION_BITS = 21

# A multiplication retires two bits of `q` in a step. Division and square root produce one.
_BAND_PRODUCT_STEPS = SAMPLE_BITS // 2 + 1
_FULL_PRODUCT_STEPS = Q_BITS // 2
_DIVIDE_STEPS = Q_FRACTION_BITS + 1
_SQRT_STEPS = 17

# These bring the features to integers of about the same spread.
_KURTOSIS_SHIFT = 10
_MOBILITY_SHIFT = 14
_ENERGY_FACTOR = 4
# What one LSB of each feature is worth. The energy's is in squared LSBs of a sample.
KURTOSIS_SCALE = reference.FRAME_SAMPLES / 2 ** (Q_FRACTION_BITS - _KURTOSIS_SHIFT)
MOBILITY_SCALE = 2 / 2 ** (Q_FRACTION_BITS - _MOBILITY_SHIFT)
ENERGY_SCALE = 2**Q_SHIFT * 4**BAND_SHIFT // _ENERGY_FACTOR

# The sum of delta's fourth powers. Once the kurtosis is known, its register holds the SVM's score.
_FOURTH_POWERS = "delta_fourth_sum"
_SCORE = _FOURTH_POWERS
_RUNNING_SUMS = (_FOURTH_POWERS, "delta_square_sum", "delta_diff_sum", "beta_square_sum", "beta_diff_sum")


@cache
def assemble(filters: bool) -> Microcode:
    """Return the microcode. Without `filters`, the processor takes a delta and then a beta value for each sample."""
    asm = Assembler()
    _allocate_shared_registers(asm, filters)
    _sample_routine(asm, filters)
    _frame_routine(asm)
    return asm.finish()


def _allocate_shared_registers(asm: Assembler, filters: bool) -> None:
    sample_fraction_bits = _BAND_FRACTION_BITS + BAND_SHIFT if filters else _BAND_FRACTION_BITS
    asm.allocate("sample", SAMPLE_BITS, sample_fraction_bits)
    for name in WEIGHT_REGISTERS:
        asm.allocate(name, SAMPLE_BITS, _WEIGHT_FRACTION_BITS)
    asm.allocate("bias", SAMPLE_BITS, _WEIGHT_FRACTION_BITS + Q_FRACTION_BITS - BIAS_SHIFT)
    if filters:
        asm.allocate("diff", SAMPLE_BITS + 1, _BAND_FRACTION_BITS)
    asm.allocate(_FOURTH_POWERS, WORD_BITS, FRACTION_BITS)
    if filters:
        asm.allocate("biquad_input", Q_BITS, Q_FRACTION_BITS)
        asm.allocate("wide", _WIDE_FRACTION_BITS + 1, _WIDE_FRACTION_BITS)


def _sample_routine(asm: Assembler, filters: bool) -> None:
    if filters:
        asm.emit(Opcode.WAIT)
        _band_pass(asm, "wide", "sample")
        asm.store("wide")
    for band in ("delta", "beta"):
        if filters:
            _band_pass(asm, band, "wide")
            asm.add(HALF_LSB)
        else:
            asm.emit(Opcode.WAIT)
            asm.load("sample")
        _update_sums(asm, band, filters)
        if band == "delta":
            asm.emit(Opcode.MULTIPLY, Q_SHIFTED, _FULL_PRODUCT_STEPS)
            asm.add(_FOURTH_POWERS)
            asm.store(_FOURTH_POWERS)
    asm.signal(Event.SAMPLE_DONE)


def _band_pass(asm: Assembler, band: str, source: str) -> None:
    """Filter the register `source`, and leave the output in the accumulator."""
    low_hz, high_hz = reference.BANDS_HZ[band]
    asm.comment(f"The {band} filter, {low_hz:g} to {high_hz:g} Hz")
    low_pass, high_pass = reference.biquads(band).tolist()
    gain = low_pass[0]
    asm.scale(source, gain, _COEFFICIENT_FRACTION_BITS + round(-math.log2(gain)))
    _biquad(asm, f"{band}_low", low_pass)
    _biquad(asm, f"{band}_high", high_pass)


def _biquad(asm: Assembler, name: str, coefficients: list[float]) -> None:
    """Filter the accumulator with a biquad in transposed direct form II, without its gain b0.

    The numerator is then (1, ±2, 1), and needs no multiplication.
    """
    b0, b1, _, _, a1, a2 = coefficients
    guard_bits = _pole_gain_bits(a1, a2)
    coefficient_bits = _COEFFICIENT_FRACTION_BITS + guard_bits
    fraction_bits = min(Q_FRACTION_BITS, _STATE_FRACTION_BITS + guard_bits)
    state1 = asm.allocate(f"{name}_state1", fraction_bits + 2, fraction_bits)
    state2 = asm.allocate(f"{name}_state2", fraction_bits + 2, fraction_bits)

    # y = x + state1
    asm.store("biquad_input")
    asm.add(state1)
    asm.store("q")
    # state1 = -a1 y ± 2 x + state2
    asm.scale("q", -a1, coefficient_bits)
    for _ in range(2):
        asm.emit(Opcode.ADD if b1 / b0 > 0 else Opcode.SUBTRACT, "biquad_input")
    asm.add(state2)
    asm.store(state1)
    # state2 = -a2 y + x
    asm.scale("q", -a2, coefficient_bits)
    asm.add("biquad_input")
    asm.store(state2)
    asm.load("q")


def _pole_gain_bits(a1: float, a2: float) -> int:
    """Return the peak gain of a biquad's feedback, in bits. Rounding errors are amplified by that much."""
    unit_circle = np.exp(1j * np.linspace(0, np.pi, 1024))
    smallest_denominator = np.abs(np.polyval([1, a1, a2], unit_circle)).min()
    return round(-math.log2(smallest_denominator))


def _update_sums(asm: Assembler, band: str, filters: bool) -> None:
    """Add the band's new value, in the accumulator, to its sums of squares and of squared differences.

    The value's square is left in `q`.
    """
    asm.comment(f"The running sums of {band}")
    sum_fraction_bits = 2 * _BAND_FRACTION_BITS + Q_SHIFT
    last = asm.allocate(f"{band}_last", SAMPLE_BITS, _BAND_FRACTION_BITS)
    square_sum = asm.allocate(f"{band}_square_sum", sum_fraction_bits, sum_fraction_bits)
    diff_sum = asm.allocate(f"{band}_diff_sum", sum_fraction_bits + 2, sum_fraction_bits)

    # q = value - last, and last = value. A filter's output has more bits than a band, and `diff` truncates them.
    asm.emit(Opcode.SUBTRACT, last)
    asm.store("diff" if filters else "q")
    asm.add(last)
    asm.store(last)
    if filters:
        asm.load("diff")
        asm.store("q")
    # diff_sum += q²
    asm.emit(Opcode.MULTIPLY, Q_SHIFTED, _BAND_PRODUCT_STEPS)
    asm.add(diff_sum)
    asm.store(diff_sum)
    # q = value²
    asm.load(last)
    asm.store("q")
    asm.emit(Opcode.MULTIPLY, last, _BAND_PRODUCT_STEPS)
    asm.store("q")
    # square_sum += q
    asm.load(square_sum)
    asm.add(Q_SHIFTED)
    asm.store(square_sum)


def _frame_routine(asm: Assembler) -> None:
    # The kurtosis divides by the square of the sum of squares, which takes two divisions.
    asm.comment("Kurtosis of delta")
    for dividend in (_FOURTH_POWERS, Q_SHIFTED):
        asm.load(dividend)
        asm.emit(Opcode.DIVIDE, "delta_square_sum", _DIVIDE_STEPS)
    asm.scale("q", 2**-_KURTOSIS_SHIFT, _KURTOSIS_SHIFT)
    _score_feature(asm, "weight1", addend="bias")

    _mobility(asm, "delta")
    _score_feature(asm, "weight2")
    _mobility(asm, "beta")
    _score_feature(asm, "weight3")

    asm.comment("Energy of beta")
    asm.load("beta_square_sum")
    for _ in range(_ENERGY_FACTOR - 1):
        asm.add("beta_square_sum")
    _score_feature(asm, "weight4")

    asm.comment("Output the class, and clear the sums for the next frame")
    asm.signal(Event.RESULT)
    asm.load(ZERO)
    for name in _RUNNING_SUMS:
        asm.store(name)


def _mobility(asm: Assembler, band: str) -> None:
    """Leave the band's Hjorth mobility, sqrt(diff_sum / square_sum), in the accumulator."""
    asm.comment(f"Mobility of {band}")
    # The factor 1/8 keeps the quotient under 1. SQRT doubles its argument, so the root is half the mobility.
    asm.scale(f"{band}_diff_sum", 1 / 8, fraction_bits=3)
    asm.emit(Opcode.DIVIDE, f"{band}_square_sum", _DIVIDE_STEPS)
    asm.load("q")
    asm.emit(Opcode.SQRT, "q", _SQRT_STEPS)
    asm.scale("q", 2**-_MOBILITY_SHIFT, _MOBILITY_SHIFT)


def _score_feature(asm: Assembler, weight: str, addend: str = _SCORE) -> None:
    """Output the feature in the accumulator, and set the SVM's score to feature × weight + addend."""
    asm.store("q")
    asm.signal(Event.FEATURE)
    asm.emit(Opcode.MULTIPLY, weight, _FULL_PRODUCT_STEPS)
    asm.add(addend)
    asm.store(_SCORE)
