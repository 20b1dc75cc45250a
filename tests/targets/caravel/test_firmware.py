"""Tests the bring-up program on an emulated management core, against a model of the registers."""

import shutil
import subprocess
from itertools import groupby, pairwise

import numpy as np
import pytest
from management_core import ManagementCore
from strategies import graph_that_gives
from support import REPO

from sabinn import network
from sabinn.design import Design, Settings, load_design
from sabinn.papers.monitor import stimuli
from sabinn.papers.monitor.model import replay
from sabinn.papers.recordings.sensor_front_end import TICK_HZ, WINDOW_TICKS, Stimulus
from sabinn.targets.caravel.submission import write_sources

BOARD_HZ = 10_000_000
# A bare core's registers, by index, and the bit `done` of its status.
CONTROL = 2
STATUS = 4
RESULT = 5
INPUT1 = 8
DONE = 0b10
PASSED = [("dark", 1.0), ("lit", 1.0)] * 2


def bursts(flashes):
    return [("dark", 1.0), *[("lit", 0.2), ("dark", 0.2)] * (flashes - 1), ("lit", 0.2), ("dark", 1.2)]


def watch_led(firmware, read, write, hertz=BOARD_HZ):
    """Return the self-test's duration, and then each state of the active-low LED with its duration, in seconds."""
    levels = ManagementCore(firmware, read, write).run(writes=14)
    changes = [next(run) for _, run in groupby(levels, key=lambda each: each[1])]
    states = [("dark" if level else "lit", (end - start) / hertz) for (start, level), (end, _) in pairwise(changes)]
    first_state, self_test_seconds = states[0]
    assert first_state == "lit"
    return self_test_seconds, [(state, round(seconds, 1)) for state, seconds in states[1:]]


def make(folder, *variables):
    subprocess.run(["make", "-s", "-C", folder, *variables], check=True)
    return (folder / "bringup.bin").read_bytes()


def identity(kind, model):
    return {0: kind, 1: int(network.fingerprint(model)[:8], 16)}


@pytest.fixture(scope="module")
def classifier(tmp_path_factory):
    design = load_design("sabinn16").with_settings(style="boundary")
    folder = tmp_path_factory.mktemp("classifier")
    write_sources(design, folder)
    return design.model, make(folder / "firmware")


@pytest.mark.parametrize(
    ("fault", "pattern"),
    [(None, PASSED), ("no bus", bursts(2)), ("other model", bursts(3)), ("class", bursts(4)), ("timeout", bursts(4))],
)
def test_the_led_tells_a_good_classifier_from_each_kind_of_bad_one(classifier, fault, pattern):
    model, firmware = classifier
    registers = {0: 0, 1: 0} if fault == "no bus" else identity(0x5AB1_0001, model)
    if fault == "other model":
        registers[1] += 1

    def write(index, value):
        registers[index] = value
        if index == CONTROL:
            half = 2 ** (model.input_bits - 1)
            inputs = [(registers[n] + half) % (2 * half) - half for n in (INPUT1, INPUT1 + 1)]
            registers[RESULT] = int(network.classify(model, [inputs])[0] or fault == "class")
            registers[STATUS] = 0 if fault == "timeout" else DONE

    seconds, shown = watch_led(firmware, registers.get, write)
    assert shown[: len(pattern)] == pattern
    assert seconds < 1


@pytest.mark.parametrize(("error", "pattern"), [(0, PASSED), (1, bursts(4))])
def test_the_self_test_streams_its_vectors_and_reads_every_number(error, pattern, tmp_path):
    model = graph_that_gives("numbers")
    write_sources(Design("streamed", model, Settings(style="serial")), tmp_path)
    firmware = make(tmp_path / "firmware")
    registers = identity(0x5AB1_0001, model) | {STATUS: 0}
    stream = []

    def write(index, value):
        registers[index] = value
        if index == CONTROL:
            stream.append((registers[INPUT1] + 2**31) % 2**32 - 2**31)
            registers[STATUS] = DONE if len(stream) % len(model.inputs) == 0 else 0
        if index == CONTROL and registers[STATUS]:
            numbers = network.answers(model, [stream[-len(model.inputs) :]])[0].tolist()
            numbers[-1] += error
            registers.update(enumerate((number % 2**32 for number in numbers), INPUT1 + 1))

    assert watch_led(firmware, registers.get, write)[1][: len(pattern)] == pattern


class MonitorRegisters:
    """Models the monitor's registers with its software model. With `ignores_samples` it is faulty."""

    def __init__(self, ignores_samples=False):
        self.model = load_design("monitor").model
        self.ignores_samples = ignores_samples
        self.words = []
        self.registers = identity(0x5AB1_0002, self.model) | {3: 0x202}

    def received(self):
        words = np.array(self.words)
        beats = np.flatnonzero(words & 2)
        sampled = np.flatnonzero(words & (0 if self.ignores_samples else 4))
        return Stimulus(beats, sampled, words[sampled] >> 8, len(words) // WINDOW_TICKS)

    def write(self, index, value):
        self.registers[index] = 0 if index == 4 else value
        if index == 7:
            self.words.append(value)
        if index == 7 and len(self.words) % WINDOW_TICKS == 0:
            last = replay(self.model, self.received())[-1]
            self.registers |= {4: 1 | last.apnea << 1 | last.signal_lost << 2 | last.alarm << 3, 5: last.events}
            self.registers[4] |= last.low_oxygen << 4

    def watch_led(self, firmware, hertz=BOARD_HZ):
        return watch_led(firmware, self.registers.get, self.write, hertz)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(REPO / "caravel_user" / "firmware", tmp_path / "firmware")


def test_the_monitor_replays_its_stimulus_within_seconds_and_returns_to_its_pads(folder):
    chip = MonitorRegisters()
    seconds, shown = chip.watch_led(make(folder))
    assert shown[:4] == PASSED
    assert seconds < 2
    received = chip.received()
    expected = stimuli.from_night(stimuli.stored_night(chip.model), 12)
    assert all(np.array_equal(value, vars(expected)[name]) for name, value in vars(received).items())
    assert (chip.registers[3], chip.registers[6]) == (0x202, BOARD_HZ // TICK_HZ)


def test_a_monitor_that_ignores_its_samples_fails(folder):
    assert MonitorRegisters(ignores_samples=True).watch_led(make(folder))[1][:9] == bursts(4)


def test_the_program_can_be_built_again_for_another_clock(folder):
    make(folder)
    chip = MonitorRegisters()
    assert chip.watch_led(make(folder, "CLOCK_HZ=2000000"), 2_000_000)[1][:4] == PASSED
    assert chip.registers[6] == 2_000_000 // TICK_HZ
    refused = subprocess.run(["make", "-C", folder, "CLOCK_HZ=100"], capture_output=True, text=True, check=False)
    assert refused.returncode and "the monitor cannot keep time with this clock" in refused.stderr
