"""The bring-up program, on an emulated management core against a model of the registers."""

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
from sabinn.papers.recordings.front_end import TICK_HZ, WINDOW_TICKS, Stimulus
from sabinn.targets.caravel.submission import write_sources

BOARD_HZ = 10_000_000
PASSED = [("dark", 1.0), ("lit", 1.0)] * 2


def bursts(flashes):
    return [("dark", 1.0), *[("lit", 0.2), ("dark", 0.2)] * (flashes - 1), ("lit", 0.2), ("dark", 1.2)]


def watch(firmware, read, write, hertz=BOARD_HZ):
    """How many seconds the checks take, and what the LED, which is lit by a low pin, then does for how long."""
    levels = ManagementCore(firmware, read, write).run(writes=14)
    changes = [next(run) for _, run in groupby(levels, key=lambda each: each[1])]
    (state, checking), *shown = [("dark" if a[1] else "lit", (b[0] - a[0]) / hertz) for a, b in pairwise(changes)]
    assert state == "lit"
    return checking, [(state, round(seconds, 1)) for state, seconds in shown]


def make(folder, *variables):
    subprocess.run(["make", "-s", "-C", folder, *variables], check=True)
    return (folder / "bringup.bin").read_bytes()


def identity(kind, model):
    return {0: kind, 1: int(network.fingerprint(model)[:8], 16)}


@pytest.fixture(scope="module")
def classifier(tmp_path_factory):
    design, folder = load_design("sabinn16").with_settings(style="boundary"), tmp_path_factory.mktemp("classifier")
    write_sources(design, folder)
    return design.model, make(folder / "firmware")


@pytest.mark.parametrize(
    ("fault", "pattern"),
    [(None, PASSED), ("no bus", bursts(2)), ("other model", bursts(3)), ("class", bursts(4)), ("silence", bursts(4))],
)
def test_the_led_tells_a_good_classifier_from_each_kind_of_bad_one(classifier, fault, pattern):
    model, firmware = classifier
    registers = {0: 0, 1: 0} if fault == "no bus" else identity(0x5AB1_0001, model)
    registers[1] += fault == "other model"

    def write(index, value):
        registers[index] = value
        if index == 2:
            half = 2 ** (model.input_bits - 1)
            inputs = [(registers[n] + half) % (2 * half) - half for n in (8, 9)]
            registers[5] = int(network.classify(model, [inputs])[0] or fault == "class")
            registers[4] = 0 if fault == "silence" else 2

    seconds, shown = watch(firmware, registers.get, write)
    assert shown[: len(pattern)] == pattern
    assert seconds < 1


@pytest.mark.parametrize(("error", "pattern"), [(0, PASSED), (1, bursts(4))])
def test_the_self_test_streams_its_vectors_and_reads_every_number(error, pattern, tmp_path):
    model = graph_that_gives("numbers")
    write_sources(Design("streamed", model, Settings(style="serial")), tmp_path)
    firmware = make(tmp_path / "firmware")
    registers, stream = identity(0x5AB1_0001, model) | {4: 0}, []

    def write(index, value):
        registers[index] = value
        if index == 2:
            stream.append((registers[8] + 2**31) % 2**32 - 2**31)
            registers[4] = 2 * (len(stream) % len(model.inputs) == 0)
        if index == 2 and registers[4]:
            numbers = network.answers(model, [stream[-len(model.inputs) :]])[0].tolist()
            numbers[-1] += error
            registers.update(enumerate((number % 2**32 for number in numbers), 9))

    assert watch(firmware, registers.get, write)[1][: len(pattern)] == pattern


class Monitor:
    """The monitor's registers, with the software model behind them."""

    def __init__(self, deaf=False):
        self.model, self.deaf, self.words = load_design("monitor").model, deaf, []
        self.registers = identity(0x5AB1_0002, self.model) | {3: 0x202}

    def heard(self):
        held = np.array(self.words)
        beats, sampled = np.flatnonzero(held & 2), np.flatnonzero(held & 4 * (not self.deaf))
        return Stimulus(beats, sampled, held[sampled] >> 8, len(held) // WINDOW_TICKS)

    def write(self, index, value):
        self.registers[index] = 0 if index == 4 else value
        if index == 7:
            self.words.append(value)
        if index == 7 and len(self.words) % WINDOW_TICKS == 0:
            last = replay(self.model, self.heard())[-1]
            self.registers |= {4: 1 | last.apnea << 1 | last.signal_lost << 2 | last.alarm << 3, 5: last.events}
            self.registers[4] |= last.low_oxygen << 4

    def watch(self, firmware, hertz=BOARD_HZ):
        return watch(firmware, self.registers.get, self.write, hertz)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(REPO / "caravel_user" / "firmware", tmp_path / "firmware")


def test_the_monitor_replays_its_night_within_seconds_and_returns_to_its_pads(folder):
    chip = Monitor()
    seconds, shown = chip.watch(make(folder))
    assert shown[:4] == PASSED
    assert seconds < 2
    heard, night = chip.heard(), stimuli.of_night(stimuli.night_of(chip.model), 12)
    assert all(np.array_equal(value, vars(night)[name]) for name, value in vars(heard).items())
    assert (chip.registers[3], chip.registers[6]) == (0x202, BOARD_HZ // TICK_HZ)


def test_a_deaf_monitor_fails(folder):
    assert Monitor(deaf=True).watch(make(folder))[1][:9] == bursts(4)


def test_the_program_can_be_built_again_for_another_clock(folder):
    make(folder)
    chip = Monitor()
    assert chip.watch(make(folder, "CLOCK_HZ=2000000"), 2_000_000)[1][:4] == PASSED
    assert chip.registers[6] == 2_000_000 // TICK_HZ
    refused = subprocess.run(["make", "-C", folder, "CLOCK_HZ=100"], capture_output=True, text=True, check=False)
    assert refused.returncode and "the monitor cannot keep time with this clock" in refused.stderr
