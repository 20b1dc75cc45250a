"""The monitor's Verilog against its Python model, and both against what each kind of signal must give."""

import csv
import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import sabinn, shared

from sabinn import network
from sabinn.design import load_design
from sabinn.hdl.icarus import Device
from sabinn.papers import apnea_mlp as training
from sabinn.papers import recordings as signals
from sabinn.papers.monitor import hardware, proof, simulation, stimuli
from sabinn.papers.monitor.low_oxygen import LowOxygen
from sabinn.papers.monitor.model import LOW_OXYGEN, replay
from sabinn.papers.monitor.simulation import Session
from sabinn.papers.recordings.front_end import FEATURES, STUCK_WINDOWS, WINDOW_TICKS, Stimulus
from sabinn.pipeline.selection import candidates
from sabinn.util.errors import InputError

DESIGN = load_design("monitor")
MODEL = DESIGN.model
WITH_BEATS = load_design(Path(__file__).parents[2] / "released/format1/monitor").model
NIGHTS = {"apnea-ecg": ("a02", "a04"), "hugcdn2014-oxi": ("C1", "D1")}


def hardware_of(model, folder, change=("", ""), low_oxygen=LOW_OXYGEN):
    core = candidates(replace(DESIGN, model=model))[0][0]
    files = {name: text.replace(*change) for name, text in hardware.verilog_files(core, low_oxygen).items()}
    for name, text in files.items():
        (folder / name).write_text(text)
    return core, Device(hardware.TOP, [folder / name for name in files])


@pytest.fixture(scope="module")
def chip(tmp_path_factory):
    return hardware_of(MODEL, tmp_path_factory.mktemp("rtl"))


@pytest.fixture
def run(chip, tmp_path):
    """The outputs of the last session, once the RTL has given those of all."""

    def outputs(*sessions, fast=False):
        assert simulation.find_fault(*chip, sessions, tmp_path, fast=fast) is None
        return sessions[-1].expected(chip[0])

    return outputs


def night(plan, beats_s=None, **settings):
    """A letter a window: quiet sleep, dips of SpO2, no SpO2, or a stuck value."""
    seconds = np.arange(30 * len(plan))
    kinds = {"q": 96 + seconds // 15 % 2, "d": 86 + np.abs(seconds % 20 - 10), "n": np.nan, "s": 96}
    spo2 = np.select([np.array(list(plan))[seconds // 30] == kind for kind in kinds], list(kinds.values()))
    beats_s = np.arange(0, len(seconds), 0.9) if beats_s is None else beats_s
    return Session(plan[:20], Stimulus.of(beats_s, spo2, len(plan)), **({"divider": 2} | settings))


def letters(outputs):
    return "".join("?" if out.signal_lost else "!" if out.alarm else "a" if out.apnea else "." for out in outputs)


@pytest.fixture(scope="module")
def real_nights():
    found = signals.read_folders([shared(f"data/{name}") for name in NIGHTS])
    return [item for item in found if any(item.subject in names for names in NIGHTS.values())]


def test_whole_real_nights_match_in_every_window(chip, real_nights, tmp_path):
    check = simulation.check_nights(*chip, real_nights, tmp_path)
    assert check.status == "pass", check.evidence
    assert f"{sum(item.windows for item in real_nights):,} windows of 4 nights" in check.evidence
    with_dropouts = next(item for item in real_nights if item.subject == "a04")
    assert set(letters(replay(MODEL, stimuli.of_recording(with_dropouts)))) >= set("?!.")


def test_the_chip_computes_the_features_that_training_used(real_nights):
    for recording in real_nights:
        outputs = replay(MODEL, stimuli.of_recording(recording))
        assert [None if out.signal_lost else out.apnea for out in outputs] == training.predict(MODEL, recording)


def test_predict_prints_the_chips_outputs(real_nights):
    folder = shared("data/hugcdn2014-oxi")
    files = [next((folder / kind).glob("D1.csv*")) for kind in ("spo2_1hz", "rr")]
    result = sabinn("predict", "monitor", "--spo2", files[0], "--beats", files[1], "--alarm-after", 3)
    rows = list(csv.DictReader(result.stdout.splitlines()))
    outputs = replay(MODEL, stimuli.of_recording(signals.read_tables(*files)), 3)
    assert [(row["apnea"] == "", int(row["alarm"]), int(row["events"])) for row in rows] == [
        (out.signal_lost, out.alarm, out.events) for out in outputs
    ]
    assert outputs[-1].events > 0


@pytest.mark.parametrize("alarm_after", [0, 1, 3])
def test_the_alarm_waits_for_the_set_number_of_windows(run, alarm_after):
    found = letters(run(night("qqdddddddd", alarm_after=alarm_after)))
    assert found.lstrip(".").rstrip("!") == ("a" * (alarm_after - 1) if alarm_after else found.lstrip("."))
    assert found.startswith("..")
    assert found.endswith("!" if alarm_after else "a")


BURST = np.union1d(np.arange(0, 120, 0.9), np.arange(30, 60, 0.02))
BAD_BEATS = [(np.arange(0, 60, 0.9), "..??"), (BURST, ".?.."), (np.cumsum([0.55, 1.25] * 66), "????")]


def test_bad_beats_lose_windows_only_for_a_model_that_uses_them(run, tmp_path):
    released = hardware_of(WITH_BEATS, tmp_path)
    sessions = [night("qqqq", beats) for beats, _ in BAD_BEATS]
    assert simulation.find_fault(*released, sessions, tmp_path / "run") is None
    assert [letters(session.expected(released[0])) for session in sessions] == [found for _, found in BAD_BEATS]
    assert [letters(run(session)) for session in sessions] == ["...."] * len(sessions)


def oxygen(*stretches, **settings):
    """Each stretch is a number of seconds and the values that repeat in it. There are no beats."""
    spo2 = np.concatenate([np.resize(np.array(values, float), seconds) for seconds, *values in stretches])
    return Session("oxygen", Stimulus.of(np.zeros(0), spo2, len(spo2) // 30), 2, **settings)


@pytest.mark.parametrize(
    ("stretches", "seconds"),
    [
        pytest.param([(90, 75)], [4], id="from reset"),
        pytest.param([(40, 97), (50, 70)], [44], id="in one fall"),
        pytest.param([(40, 97), (50, 35)], [44], id="under the artefact rule's range"),
        pytest.param([(40, 97), (50, 79, 60)], [44], id="with steps that the artefact rule drops"),
        pytest.param([(40, 97), (50, 75, 75, 75, 90)], [46], id="with stray good samples"),
        pytest.param([(40, 97), (50, 75, 0, 127, np.nan)], [56], id="with dropouts"),
        pytest.param([(20, 97), (8, 78), (62, 97), (30, 75)], [24, 94], id="twice"),
        pytest.param([(90, 97, 60)], [], id="single bad samples"),
        pytest.param([(30, 97), (1, 60), (59, np.nan)], [], id="a bad sample as the sensor falls off"),
        pytest.param([(30, 97), (30, 0), (30, 127)], [], id="no reading"),
        pytest.param([(90, 80)], [], id="at the level"),
    ],
)
def test_low_oxygen_raises_both_alarms_without_network_or_heart(run, stretches, seconds):
    session = oxygen(*stretches, alarm_after=0)
    outputs = run(session)
    assert [tick // 128 for tick in session.rises()] == seconds
    assert [out.alarm for out in outputs] == [out.low_oxygen for out in outputs]
    assert outputs[-1].events == len(seconds)


def test_low_oxygen_outlasts_a_stuck_or_lost_sensor_and_ends_with_good_samples(run):
    outputs = run(oxygen((30 * 22, 75), (60, np.nan), (90, 97, 96)))
    assert [out.alarm for out in outputs] == [True] * 25 + [False] * 2
    assert (outputs[21].signal_lost, outputs[-1].events) == (True, 1)


@pytest.mark.parametrize(("clear_s", "events"), [(35, 1), (55, 0)])
def test_a_clear_forgets_only_the_alarms_before_it(run, clear_s, events):
    assert run(oxygen((40, 97), (50, 70), clear_at=128 * clear_s))[-1].events == events


@pytest.mark.parametrize(("low", "seconds"), [(LowOxygen(88, 40), [49]), (LowOxygen(0, 1), [])])
def test_the_level_and_the_duration_can_be_set(low, seconds, tmp_path):
    session = oxygen((10, 97), (50, 87), (30, 60), low_oxygen=low)
    assert simulation.find_fault(*hardware_of(MODEL, tmp_path, low_oxygen=low), [session], tmp_path / "run") is None
    assert [tick // 128 for tick in session.rises()] == seconds


def test_the_design_sets_the_alarm_and_refuses_what_the_chip_cannot_hold():
    assert choose_block({"low_oxygen_level": 85}).low_oxygen == LowOxygen(85, 5)
    for parameters, message in (({"low_oxygen_seconds": 0}, "give 1 to 63"), ({"level": 85}, "takes low_oxygen_level")):
        with pytest.raises(InputError, match=message):
            choose_block(parameters)


def choose_block(parameters):
    settings = DESIGN.with_settings(parameters=parameters).settings
    return settings.block_kind(candidates(DESIGN)[0][0], settings.clock_mhz, settings.parameters)


def test_absent_spo2_is_lost_signal_and_does_not_end_an_alarm(run):
    outputs = run(night("dddddddnnd"))
    assert letters(outputs).endswith("!??!")
    assert (outputs[-2].alarm, outputs[-2].apnea, outputs[-1].events) == (True, False, 1)


def test_stuck_spo2_becomes_lost_signal(run):
    assert letters(run(night("s" * (STUCK_WINDOWS + 2) + "q"))) == "." * STUCK_WINDOWS + "??."


def test_the_event_counter_stops_at_its_top_and_can_be_cleared(run):
    episode = "ddddd" + "q" * 7
    session = night(episode * 260, alarm_after=1, clear_at=len(episode) * 259 * WINDOW_TICKS - 100)
    counts = [out.events for out in run(session, fast=True)][len(episode) - 2 :: len(episode)]
    assert counts == [*range(1, 256), 255, 255, 255, 255, 1]


def test_a_reset_in_mid_window_forgets_everything(run):
    cut_short = night("dddddddd", ticks=7 * WINDOW_TICKS + 1234)
    assert letters(run(cut_short)).endswith("!")
    outputs = run(cut_short, night("qq"))
    assert (letters(outputs), outputs[-1].events) == ("..", 0)


@pytest.mark.parametrize("divider", [3, 17])
def test_another_clock_gives_the_same_answers(run, divider):
    assert letters(run(night("qnq", divider=divider))) == ".?."


def with_features(*names):
    inputs = (
        replace(item, measure=replace(item.measure, feature=name, unit=FEATURES[name][0], offset=-4, step=2))
        for item, name in zip(MODEL.inputs, names, strict=True)
    )
    return replace(MODEL, inputs=tuple(inputs))


@pytest.mark.parametrize(
    "features", [("spo2_swing_slow", "rr_surge"), ("rr_surge", "rr_level"), ("spo2_dips", "spo2_travel")]
)
def test_the_other_features_are_built_right_and_lint_clean(features, tmp_path):
    core, device = hardware_of(with_features(*features), tmp_path)
    assert simulation.check_simulation(core, device, tmp_path / "run").status == "pass"
    assert proof.check_rules(core.model, device.sources, tmp_path / "proof").status == "pass"
    command = ["verilator", "--lint-only", "-Wall", "--top-module", hardware.TOP, *device.sources]
    assert subprocess.run(command, capture_output=True, text=True, check=False).stderr == ""


@pytest.mark.parametrize(
    "change", [("has_signal = has_oxygen", "has_signal = 1'b1"), ("alarm_d = is_low_i || ", "alarm_d = ")]
)
def test_the_simulation_sees_a_monitor_that_ignores_a_lost_sensor_or_is_late_for_low_oxygen(change, tmp_path):
    faulty = hardware_of(MODEL, tmp_path, change)
    check = simulation.check_simulation(*faulty, tmp_path / "run")
    assert (check.status, "but the model gives" in check.evidence) == ("fail", True)


def test_the_sweep_sees_a_rule_that_is_off_by_one(tmp_path):
    _, device = hardware_of(WITH_BEATS, tmp_path, ("{size, early} <=", "{size, 1'b0} <="))
    check = proof.check_rules(WITH_BEATS, device.sources, tmp_path / "proof")
    assert (check.status, check.evidence.split(" for ")[0]) == ("fail", "sabinn_beat_rule gives a wrong regular_o")


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (replace(DESIGN, model=load_design("sabinn16").model), "needs a feature that the chip measures"),
        (DESIGN.with_settings(clock_mhz=100), "too fast for sabinn_monitor"),
    ],
)
def test_a_design_that_the_front_end_cannot_serve_is_refused(design, message):
    with pytest.raises(InputError, match=message):
        candidates(design)


def test_the_night_in_the_model_survives_storage():
    assert network.from_dict(json.loads(network.to_json(MODEL))).night == MODEL.night
