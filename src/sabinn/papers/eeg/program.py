"""The microprogram: filters and sums for each sample, and the features and the SVM for each frame."""

import math
from functools import cache

import numpy as np

from sabinn.papers.eeg import bands
from sabinn.papers.eeg.assembler import SMALL_SHIFT, Program
from sabinn.papers.eeg.machine import FRACTION_BITS, Q_BITS, Q_FRACTION_BITS, WORD_BITS, Event, Op

SAMPLE_BITS = 16
# A band's step is four of a sample's, so that no input can overflow a band.
BAND_SHIFT = 2
_BAND_FRACTION = SAMPLE_BITS - 1
_BAND_DIGITS, _ALL_DIGITS = SAMPLE_BITS // 2 + 1, Q_BITS // 2
_QUOTIENT_STEPS, _ROOT_STEPS = Q_FRACTION_BITS + 1, 17
# In the order of their addresses, from 1. The bias is loaded without its low bits.
LOADED = ("weight1", "weight2", "weight3", "weight4", "bias")
BIAS_SHIFT, _WEIGHT_FRACTION = 18, 18
# Each feature is shifted to become a whole number, of about the same spread as the others.
_KURTOSIS_SHIFT, _MOBILITY_SHIFT, _ENERGY_TIMES = 10, 14, 4
KURTOSIS_STEP = bands.FRAME / 2 ** (Q_FRACTION_BITS - _KURTOSIS_SHIFT)
MOBILITY_STEP = 2 / 2 ** (Q_FRACTION_BITS - _MOBILITY_SHIFT)
# In squared steps of a sample.
ENERGY_STEP = 2**SMALL_SHIFT * 4**BAND_SHIFT // _ENERGY_TIMES
# Bits after the point in a filter's state and coefficients, before those that its poles' gain asks for.
_STATE_FRACTION, _COEFFICIENT_FRACTION, _WIDE_FRACTION = 18, 10, 21


def _section(program: Program, name: str, section: list[float]) -> None:
    """From the register `carried` to the accumulator, in the transposed direct form. Its zeros need no multiplier."""
    gain, middle, _, _, a1, a2 = section
    circle = np.exp(1j * np.linspace(0, np.pi, 1024))
    gained_bits = round(-math.log2(np.abs(np.polyval([1, a1, a2], circle)).min()))
    fraction = min(Q_FRACTION_BITS, _STATE_FRACTION + gained_bits)
    first, second = (program.register(f"{name}{number}", fraction + 2, fraction) for number in (1, 2))
    program.add(first)
    program.store("q")
    program.scale("q", -a1, _COEFFICIENT_FRACTION + gained_bits)
    for _ in range(2):
        program.do(Op.ADD if middle / gain > 0 else Op.SUBTRACT, "carried")
    program.add(second)
    program.store(first)
    program.scale("q", -a2, _COEFFICIENT_FRACTION + gained_bits)
    program.add("carried")
    program.store(second)
    program.do(Op.LOAD, "q")


def _filter(program: Program, band: str, source: str) -> None:
    program.title("The {} filter, {:g} to {:g} Hz".format(band, *bands.BANDS_HZ[band]))
    low_pass, high_pass = bands.sections(band).tolist()
    program.scale(source, low_pass[0], _COEFFICIENT_FRACTION + round(-math.log2(low_pass[0])))
    for name, section in (("low", low_pass), ("high", high_pass)):
        program.store("carried")
        _section(program, f"{band}_{name}", section)


def _sums(program: Program, band: str, filters: bool) -> None:
    """From the band's new value in the accumulator, to its square in `q`."""
    program.title(f"The sums of {band}")
    fraction = 2 * _BAND_FRACTION + SMALL_SHIFT
    last = program.register(f"{band}_last", SAMPLE_BITS, _BAND_FRACTION)
    squares = program.register(f"{band}_squares", fraction, fraction)
    changes = program.register(f"{band}_changes", fraction + 2, fraction)
    program.do(Op.SUBTRACT, last)
    # A filter gives more bits than a band has, and `change` cuts them off.
    program.store("change" if filters else "q")
    program.add(last)
    program.store(last)
    if filters:
        program.do(Op.LOAD, "change")
        program.store("q")
    program.do(Op.MULTIPLY, "small", _BAND_DIGITS)
    program.add(changes)
    program.store(changes)
    program.do(Op.LOAD, last)
    program.store("q")
    program.do(Op.MULTIPLY, last, _BAND_DIGITS)
    program.store("q")
    program.do(Op.LOAD, squares)
    program.add("small")
    program.store(squares)


def _weigh(program: Program, number: int) -> None:
    """Show the feature in the accumulator, and add its product to the score, which takes the place of `fourths`."""
    program.store("q")
    program.signal(Event.FEATURE)
    program.do(Op.MULTIPLY, f"weight{number}", _ALL_DIGITS)
    program.add("bias" if number == 1 else "fourths")
    program.store("fourths")


def _frame(program: Program) -> None:
    program.title("Kurtosis of delta")
    for dividend in ("fourths", "small"):
        program.do(Op.LOAD, dividend)
        program.do(Op.DIVIDE, "delta_squares", _QUOTIENT_STEPS)
    program.scale("q", 2**-_KURTOSIS_SHIFT, _KURTOSIS_SHIFT)
    _weigh(program, 1)
    for number, band in enumerate(("delta", "beta"), 2):
        # ROOT gives the root of twice the accumulator, and so half the mobility.
        program.title(f"Mobility of {band}")
        program.scale(f"{band}_changes", 1 / 8, 3)
        program.do(Op.DIVIDE, f"{band}_squares", _QUOTIENT_STEPS)
        program.do(Op.LOAD, "q")
        program.do(Op.ROOT, "q", _ROOT_STEPS)
        program.scale("q", 2**-_MOBILITY_SHIFT, _MOBILITY_SHIFT)
        _weigh(program, number)
    program.title("Energy of beta")
    program.do(Op.LOAD, "beta_squares")
    program.add(*["beta_squares"] * (_ENERGY_TIMES - 1))
    _weigh(program, 4)
    program.title("The answer, and empty sums for the next frame")
    program.signal(Event.ANSWER)
    program.do(Op.LOAD)
    for name in ("fourths", "delta_squares", "delta_changes", "beta_squares", "beta_changes"):
        program.store(name)
    program.do(Op.ADD)


@cache
def assemble(filters: bool) -> Program:
    """Without `filters`, the machine takes delta and then beta for each sample."""
    program = Program()
    program.register("sample", SAMPLE_BITS, _BAND_FRACTION + BAND_SHIFT * filters)
    for name in LOADED:
        program.register(name, SAMPLE_BITS, _WEIGHT_FRACTION + (Q_FRACTION_BITS - BIAS_SHIFT) * (name == "bias"))
    if filters:
        program.register("change", SAMPLE_BITS + 1, _BAND_FRACTION)
    program.register("fourths", WORD_BITS, FRACTION_BITS)
    if filters:
        program.register("carried", Q_BITS, Q_FRACTION_BITS)
        program.register("wide", _WIDE_FRACTION + 1, _WIDE_FRACTION)
        program.do(Op.TAKE)
        _filter(program, "wide", "sample")
        program.store("wide")
    for band in ("delta", "beta"):
        if filters:
            _filter(program, band, "wide")
            program.add("half")
        else:
            program.do(Op.TAKE)
            program.do(Op.LOAD, "sample")
        _sums(program, band, filters)
        if band == "delta":
            program.do(Op.MULTIPLY, "small", _ALL_DIGITS)
            program.add("fourths")
            program.store("fourths")
    program.signal(Event.SAMPLE_DONE)
    _frame(program)
    return program
