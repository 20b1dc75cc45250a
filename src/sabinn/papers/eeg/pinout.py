"""This module defines the detector's pinout for a target with few pins, and its test sequences.

A word is written as two bytes, each with a handshake. The outputs hold the last frame's result.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

from sabinn.block.pinout import (
    ACKNOWLEDGE,
    REQUEST,
    Pad,
    Pinout,
    PowerSimulation,
    SequenceStep,
    TestSequence,
    reset,
    transfer,
)
from sabinn.papers.eeg import hardware, stimuli, svm
from sabinn.papers.eeg.reference import FRAME_SAMPLES, RATE_HZ
from sabinn.papers.eeg.testbench import InputWord
from sabinn.rtl import Core

_INPUTS = (
    Pad("data", "A byte of a word, the lower first.", 8, steady=True),
    REQUEST,
    Pad("address", "0 for a sample, 1 to 4 for the weights, 5 for the bias.", hardware.ADDRESS_BITS, steady=True),
)
_OUTPUTS = (
    Pad("apnea", "The last frame's class."),
    Pad("no_answer", "That class is invalid: no frame has ended, a band was flat, or no weights are loaded."),
    Pad("frame", "Toggles at the end of each frame."),
    ACKNOWLEDGE,
)
_HANDSHAKE_CYCLES = 5
_POWER_WORDS = 64
# A whole frame would take a board minutes, so its self-test only checks that this many words are accepted.
_BOARD_WORDS = 16
# To bound the power simulation, the pause after a word is at most this many times a sample's busy time.
_MAX_IDLE_RATIO = 8


def build_pinout(core: Core, filters: bool, clock_mhz: float) -> Pinout:
    frame = stimuli.excerpt_frames(core.model, filters)[0]
    timeout_cycles = _timeout_cycles(core, filters)
    result = {"frame": 1, "apnea": frame.expected_class or 0, "no_answer": int(frame.expected_class is None)}
    steps = _write_steps(core, filters, frame.input_words)
    steps.append(SequenceStep(timeout_cycles, expected=result, until="frame"))
    busy_cycles = FRAME_SAMPLES * core.settle_cycles * hardware.sample_steps(filters)
    whole_frame = TestSequence(f"a frame of {stimuli.excerpt().source}", steps, busy_cycles)
    first_words = TestSequence("a frame's first words", _write_steps(core, filters, frame.input_words[:_BOARD_WORDS]))
    return Pinout(
        inputs=_INPUTS,
        outputs=_OUTPUTS,
        rtl_sequences=[whole_frame],
        gate_sequences=[whole_frame],
        board_sequence=first_words,
        board_input=["3 -4"],
        board_output=["2 values"],
        measure_power=partial(_measure_power, core, filters, clock_mhz, frame),
        templates=hardware.TEMPLATES / "pads",
        values={
            "timeout_cycles": timeout_cycles,
            "svm_words": svm.words_from_model(core.model) if svm.is_trained(core.model) else [],
            "filters": filters,
            "frame_samples": FRAME_SAMPLES,
        },
    )


def _timeout_cycles(core: Core, filters: bool) -> int:
    return hardware.max_sample_cycles(core, filters) + 4 * _HANDSHAKE_CYCLES


def _write_steps(core: Core, filters: bool, words: Sequence[InputWord], idle_cycles: int = 0) -> list[SequenceStep]:
    """Return a reset and then the transfers that write the words, with `idle_cycles` after each word."""
    timeout_cycles = _timeout_cycles(core, filters)
    steps = [reset(core.settle_cycles)]
    transfer_count = 0
    for word in words:
        for shift in (0, 8):
            transfer_count += 1
            levels = {"data": (word.value >> shift) & 0xFF, "address": word.address}
            steps.append(transfer(transfer_count, timeout_cycles, levels, {"frame": 0}))
        if idle_cycles:
            steps.append(SequenceStep(idle_cycles, steps[-1].levels))
    return steps


def _measure_power(
    core: Core, filters: bool, clock_mhz: float, frame: stimuli.FrameStimulus, simulate: PowerSimulation
) -> dict[str, Any]:
    """Return the power figures for the frame's first values, written at about the real sample rate."""
    values_per_sample = 1 if filters else 2
    cycles_per_value = round(clock_mhz * 1e6 / RATE_HZ / values_per_sample)
    sample_cycles = core.settle_cycles * hardware.sample_steps(filters)
    idle_cycles = max(1, min(cycles_per_value - 2 * _HANDSHAKE_CYCLES, _MAX_IDLE_RATIO * sample_cycles))
    words = [InputWord(hardware.SAMPLE_ADDRESS, value) for value in frame.values[:_POWER_WORDS]]
    steps = _write_steps(core, filters, words, idle_cycles)
    power, cycles = simulate(TestSequence("samples", steps, len(words) * sample_cycles))
    interval_ms = cycles / len(words) / clock_mhz / 1000
    method = f"{len(words)} values of {stimuli.excerpt().source}, one every {interval_ms:.3g} ms, without a frame's end"
    return power.figures(method, {})
