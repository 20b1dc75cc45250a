"""Compare a detector with its model, feature for feature, and measure its power."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from sabinn.asic.measure.power import PowerMeter
from sabinn.hdl import icarus
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.papers.eeg import bands, bench, hardware, stimuli, svm
from sabinn.papers.eeg.bench import Word
from sabinn.papers.eeg.machine import Q_BITS
from sabinn.papers.eeg.program import LOADED, assemble
from sabinn.papers.eeg.stimuli import Frame
from sabinn.rtl import Core
from sabinn.util.checks import Check

# A frame at a slower clock would outlast the event simulator's time. A faster clock is the harder test.
_LONGEST_STEP_NS = 1000
_IDLE_TURNS = 20_000


def _period_ns(core: Core, period_ns: float) -> float:
    return min(period_ns, _LONGEST_STEP_NS // core.settle_cycles or period_ns)


def _expected(frames: Sequence[Frame], filters: bool, pace: int) -> list[tuple[str, str]]:
    """Each event's name, and the line that the bench must write for it."""
    *shown, answered = (pace * steps for steps in hardware.event_steps(filters))
    events = []
    for number, frame in enumerate(frames, 1):
        for cycle, item, value in zip(shown, svm.INPUTS, frame.features, strict=True):
            events.append((f"{item.name} of frame {number}", f"{cycle} feature {value:0{Q_BITS}b}"))
        events.append(
            (f"the answer to frame {number}", f"{answered} answer {frame.answer or 0}{frame.answer is None:d}")
        )
    return events


def find_fault(
    core: Core, filters: bool, frames: Sequence[Frame], device: DesignUnderTest, folder: Path, period_ns: float
) -> str | None:
    """Describe the first feature or answer that is wrong, late, undefined, missing or surplus."""
    words, patience = [word for frame in frames for word in frame.words], 2 * core.latency_cycles
    lines = bench.run(device, words, folder, _period_ns(core, period_ns), patience)
    for event, line in zip_longest(_expected(frames, filters, core.settle_cycles), lines):
        name, wanted = event or ("the time after the last answer", "nothing")
        if line != wanted:
            return f"{name} gives {line or 'nothing'}, but the model gives {wanted} (cycle, kind, bits)"
    return None


def check(core: Core, filters: bool, device: DesignUnderTest, folder: Path, period_ns: float, *, brief: bool) -> Check:
    if reason := icarus.why_unavailable():
        return Check("not run", reason)
    frames = stimuli.real_frames(core.model, filters)[: 1 if brief else None]
    if fault := find_fault(core, filters, frames, device, folder, period_ns):
        return Check("fail", fault)
    weights = "the model's weights first" if svm.is_trained(core.model) else "made-up weights"
    return Check(
        "pass",
        f"every bit of the features and the class equals the model's, on time and without an X: "
        f"{len(frames) * bands.FRAME_S} s of {stimuli.excerpt()[0]}, with {weights}, "
        f"at {1000 / _period_ns(core, period_ns):.4g} MHz",
    )


def power(core: Core, filters: bool, meter: PowerMeter) -> dict[str, Any]:
    """A frame is simulated without its waiting, and the waiting apart; both are then spread over the frame's 10 s."""
    frame, pace = stimuli.real_frames(core.model, filters)[0], core.settle_cycles
    period_ns, (each_sample, each_frame) = _period_ns(core, meter.period_ns), assemble(filters).stretches

    def wait(device: DesignUnderTest, folder: Path) -> str | None:
        lines = bench.run(device, [Word(len(LOADED), 0, _IDLE_TURNS)], folder, period_ns, core.latency_cycles)
        return f"a detector that was given no sample shows {lines[0]}" if lines else None

    busy = meter.run("frame", lambda device, folder: find_fault(core, filters, [frame], device, folder, period_ns))
    idle = meter.run("idle", wait)
    steps = bands.FRAME * hardware.steps_in(each_sample) + hardware.steps_in(each_frame)
    share, slower = pace * steps * meter.period_ns / (bands.FRAME_S * 1e9), period_ns / meter.period_ns
    kinds = ("clock", "registers", "logic")
    mixed = {kind: slower * (share * getattr(busy, kind) + (1 - share) * getattr(idle, kind)) for kind in kinds}
    watts = replace(busy, **mixed)
    method = (
        f"a frame of {stimuli.excerpt()[0]}, and the waiting between its samples, simulated apart at "
        f"{1000 / period_ns:.4g} MHz and scaled to {bands.RATE_HZ} samples a second at "
        f"{1000 / meter.period_ns:.4g} MHz, where the machine works {share:.1%} of the time"
    )
    methods = {"energy_per_prediction_pj": f"average power × the {bands.FRAME_S} s of a frame"}
    return watts.figures(method, methods) | {"energy_per_prediction_pj": watts.total * bands.FRAME_S * 1e12}
