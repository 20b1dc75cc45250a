"""This module compares a simulated detector with the bit-exact model, cycle for cycle, and measures its power."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from sabinn.asic.measure.power import PowerMeter
from sabinn.hdl import icarus
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.papers.eeg import hardware, stimuli, svm, testbench
from sabinn.papers.eeg.isa import Q_BITS
from sabinn.papers.eeg.reference import FRAME_S, RATE_HZ
from sabinn.papers.eeg.stimuli import FrameStimulus
from sabinn.papers.eeg.testbench import InputWord
from sabinn.rtl import Core
from sabinn.util.checks import Check

# With longer steps, a frame would exceed the gate-level simulator's range of time. A faster clock is the harder test.
_MAX_STEP_NS = 1000
# The length of the simulation that measures idle power.
_IDLE_STEPS = 20_000


class _ExpectedOutput(NamedTuple):
    name: str
    log_line: str


def check(core: Core, filters: bool, dut: DesignUnderTest, folder: Path, period_ns: float, *, brief: bool) -> Check:
    """Simulate the two frames of the EEG excerpt, or only the first if `brief`."""
    reason = icarus.why_unavailable()
    if reason:
        return Check("not run", reason)
    frames = stimuli.excerpt_frames(core.model, filters)
    if brief:
        frames = frames[:1]
    mismatch = find_mismatch(core, filters, frames, dut, folder, period_ns)
    if mismatch:
        return Check("fail", mismatch)
    weights = "the model's weights first" if svm.is_trained(core.model) else "test weights"
    return Check(
        "pass",
        f"every bit of the features and the class equals the model's, on time and without an X: "
        f"{len(frames) * FRAME_S} s of {stimuli.excerpt().source}, with {weights}, "
        f"at {1000 / _simulated_period_ns(core, period_ns):.4g} MHz",
    )


def find_mismatch(
    core: Core, filters: bool, frames: Sequence[FrameStimulus], dut: DesignUnderTest, folder: Path, period_ns: float
) -> str | None:
    """Simulate the frames, and describe the first output that is wrong, late, undefined, missing or unexpected."""
    words = [word for frame in frames for word in frame.input_words]
    log = testbench.run(dut, words, folder, _simulated_period_ns(core, period_ns), 2 * core.latency_cycles)
    for expected, line in zip_longest(_expected_outputs(frames, filters, core.settle_cycles), log):
        name, expected_line = expected or ("the time after the last result", "nothing")
        if line != expected_line:
            return f"{name} gives {line or 'nothing'}, but the model gives {expected_line} (cycle, kind, bits)"
    return None


def measure_power(core: Core, filters: bool, meter: PowerMeter) -> dict[str, Any]:
    """Return the power figures of report.json, at 128 samples a second.

    Ten real seconds would take too long to simulate. So a frame without pauses and an idle period are simulated
    separately, and weighted by the processor's duty cycle.
    """
    frame = stimuli.excerpt_frames(core.model, filters)[0]
    period_ns = _simulated_period_ns(core, meter.period_ns)

    def run_frame(dut: DesignUnderTest, folder: Path) -> str | None:
        return find_mismatch(core, filters, [frame], dut, folder, period_ns)

    def run_idle(dut: DesignUnderTest, folder: Path) -> str | None:
        late_word = InputWord(hardware.BIAS_ADDRESS, 0, pause=_IDLE_STEPS)
        log = testbench.run(dut, [late_word], folder, period_ns, core.latency_cycles)
        return f"a detector that was given no sample outputs {log[0]}" if log else None

    busy = meter.run("frame", run_frame)
    idle = meter.run("idle", run_idle)
    duty_cycle = core.settle_cycles * hardware.frame_steps(filters) * meter.period_ns / (FRAME_S * 1e9)
    # Dynamic power is proportional to the clock frequency. Leakage does not depend on it.
    frequency_ratio = period_ns / meter.period_ns

    def average(busy_watts: float, idle_watts: float) -> float:
        return frequency_ratio * (duty_cycle * busy_watts + (1 - duty_cycle) * idle_watts)

    power = replace(
        busy,
        clock=average(busy.clock, idle.clock),
        registers=average(busy.registers, idle.registers),
        logic=average(busy.logic, idle.logic),
    )
    method = (
        f"a frame of {stimuli.excerpt().source}, and the idle time between its samples, simulated separately at "
        f"{1000 / period_ns:.4g} MHz and scaled to {RATE_HZ} samples a second at "
        f"{1000 / meter.period_ns:.4g} MHz, where the processor is busy {duty_cycle:.1%} of the time"
    )
    energy_method = {"energy_per_prediction_pj": f"average power × the {FRAME_S} s of a frame"}
    return power.figures(method, energy_method) | {"energy_per_prediction_pj": power.total * FRAME_S * 1e12}


def _simulated_period_ns(core: Core, period_ns: float) -> float:
    max_period_ns = _MAX_STEP_NS // core.settle_cycles
    return min(period_ns, max_period_ns) if max_period_ns else period_ns


def _expected_outputs(frames: Sequence[FrameStimulus], filters: bool, settle_cycles: int) -> list[_ExpectedOutput]:
    *feature_cycles, result_cycle = (settle_cycles * steps for steps in hardware.output_steps(filters))
    outputs = []
    for number, frame in enumerate(frames, 1):
        for cycle, feature, value in zip(feature_cycles, svm.FEATURES, frame.features, strict=True):
            outputs.append(_ExpectedOutput(f"{feature.name} of frame {number}", f"{cycle} feature {value:0{Q_BITS}b}"))
        class_and_void = "01" if frame.expected_class is None else f"{frame.expected_class}0"
        outputs.append(_ExpectedOutput(f"the result of frame {number}", f"{result_cycle} result {class_and_void}"))
    return outputs
