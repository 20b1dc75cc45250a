"""The EEG detector on pads: words go in a byte at each handshake, and the last answer stays on show."""

from collections.abc import Sequence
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
from sabinn.papers.eeg import bands, hardware, stimuli, svm
from sabinn.papers.eeg.bench import Word
from sabinn.papers.eeg.program import assemble
from sabinn.rtl import Core

_INPUTS = (
    Pad("data", "A byte of a word, the lower first.", 8, steady=True),
    REQUEST,
    Pad("address", "0 for a sample, 1 to 4 for the weights, 5 for the bias.", hardware.ADDRESS_BITS, steady=True),
)
_OUTPUTS = (
    Pad("apnea", "The last frame's class."),
    Pad("no_answer", "That class says nothing: no frame has ended, a band was flat, or no weights are loaded."),
    Pad("frame", "Changes with each answer."),
    ACKNOWLEDGE,
)
_HANDSHAKE_CYCLES, _SAMPLES_FOR_POWER = 5, 64


def pads(core: Core, filters: bool, clock_mhz: float) -> Pinout:
    patience = hardware.longest_cycles(core, filters) + 4 * _HANDSHAKE_CYCLES
    each_sample = core.settle_cycles * hardware.steps_in(assemble(filters).stretches[0])

    def send(words: Sequence[Word], rest: int = 0) -> list[SequenceStep]:
        steps = [reset(core.settle_cycles)]
        for number, word in enumerate(words):
            for place in (0, 1):
                levels = {"data": word.value >> 8 * place & 0xFF, "address": word.address}
                steps.append(transfer(2 * number + place + 1, patience, levels, {"frame": 0}))
            steps += [SequenceStep(rest, steps[-1].levels)] if rest else []
        return steps

    def measure_power(measure: PowerSimulation) -> dict[str, Any]:
        period = round(clock_mhz * 1e6 / bands.RATE_HZ / (1 if filters else 2))
        words = [word for word in frame.words if word.address == 0][:_SAMPLES_FOR_POWER]
        rest = max(1, min(period - 2 * _HANDSHAKE_CYCLES, 8 * each_sample))
        watts, cycles = measure(TestSequence("samples", send(words, rest), len(words) * each_sample))
        pace = f"one every {cycles / len(words) / clock_mhz / 1000:.3g} ms"
        return watts.figures(f"{len(words)} values of {stimuli.excerpt()[0]}, {pace}, without a frame's end", {})

    frame = stimuli.real_frames(core.model, filters)[0]
    shown = {"frame": 1, "apnea": frame.answer or 0, "no_answer": int(frame.answer is None)}
    steps = [*send(frame.words), SequenceStep(patience, expected=shown, until="frame")]
    trial = TestSequence(f"a frame of {stimuli.excerpt()[0]}", steps, bands.FRAME * each_sample)
    # A whole frame would take a board minutes, so it only sees that words are taken.
    known = TestSequence("a frame's first words", send(frame.words[:16]))
    loaded = svm.words_of(core.model) if svm.is_trained(core.model) else []
    values = {"patience": patience, "loaded": loaded, "filters": filters, "frame_samples": bands.FRAME}
    templates = hardware.TEMPLATES / "pads"
    return Pinout(_INPUTS, _OUTPUTS, [trial], [trial], known, ["3 -4"], ["2 values"], measure_power, templates, values)
