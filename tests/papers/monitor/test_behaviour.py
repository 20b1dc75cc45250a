"""Compare the monitor's Verilog with its reference model, and both with the required response to each signal."""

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
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.papers import apnea_mlp, recordings
from sabinn.papers.monitor import hardware, proof, simulation, stimuli
from sabinn.papers.monitor.low_oxygen import DEFAULT_LOW_OXYGEN, LowOxygenAlarm
from sabinn.papers.monitor.model import replay
from sabinn.papers.monitor.simulation import Scenario
from sabinn.papers.recordings.sensor_front_end import FEATURES, STUCK_WINDOWS, WINDOW_TICKS, Stimulus
from sabinn.pipeline.selection import candidates
from sabinn.util.errors import InputError

DESIGN = load_design("monitor")
MODEL = DESIGN.model
WITH_BEATS = load_design(Path(__file__).parents[2] / "released/format1/monitor").model
NIGHTS = {"apnea-ecg": ("a02", "a04"), "hugcdn2014-oxi": ("C1", "D1")}


def write_monitor(model, folder, change=("", ""), low_oxygen=DEFAULT_LOW_OXYGEN):
    core = candidates(replace(DESIGN, model=model))[0][0]
    files = {name: text.replace(*change) for name, text in hardware.verilog_files(core, low_oxygen).items()}
    for name, text in files.items():
        (folder / name).write_text(text)
    return core, DesignUnderTest(hardware.TOP, [folder / name for name in files])


@pytest.fixture(scope="module")
def chip(tmp_path_factory):
    return write_monitor(MODEL, tmp_path_factory.mktemp("rtl"))


@pytest.fixture
def run(chip, tmp_path):
    """Give a function that checks the RTL on some scenarios, and returns the outputs of the last."""

    def outputs(*scenarios, use_verilator=False):
        assert simulation.find_mismatch(*chip, scenarios, tmp_path, use_verilator=use_verilator) is None
        return scenarios[-1].expected_outputs(chip[0])

    return outputs


def planned_scenario(plan, beats_s=None, **settings):
    """Build a scenario from a letter per window: q for quiet sleep, d for dips, n for no SpO2, s for stuck SpO2."""
    seconds = np.arange(30 * len(plan))
    kinds = {"q": 96 + seconds // 15 % 2, "d": 86 + np.abs(seconds % 20 - 10), "n": np.nan, "s": 96}
    spo2 = np.select([np.array(list(plan))[seconds // 30] == kind for kind in kinds], list(kinds.values()))
    beats_s = np.arange(0, len(seconds), 0.9) if beats_s is None else beats_s
    return Scenario(plan[:20], Stimulus.from_signals(beats_s, spo2, len(plan)), **({"divider": 2} | settings))


def status_letter(outputs):
    if outputs.signal_lost:
        return "?"
    if outputs.alarm:
        return "!"
    return "a" if outputs.apnea else "."


def status_string(windows):
    """Return a letter per window: ? for lost signal, ! for the alarm, a for apnea, and a dot for normal."""
    return "".join(map(status_letter, windows))


@pytest.fixture(scope="module")
def real_nights():
    found = recordings.read_folders([shared(f"data/{name}") for name in NIGHTS])
    return [item for item in found if any(item.subject in names for names in NIGHTS.values())]


@pytest.mark.slow
def test_whole_real_nights_match_in_every_window(chip, real_nights, tmp_path):
    check = simulation.check_nights(*chip, real_nights, tmp_path)
    assert check.status == "pass", check.evidence
    assert f"{sum(item.windows for item in real_nights):,} windows of 4 nights" in check.evidence
    with_dropouts = next(item for item in real_nights if item.subject == "a04")
    assert set(status_string(replay(MODEL, stimuli.from_recording(with_dropouts)))) >= set("?!.")


@pytest.mark.slow
def test_the_chip_computes_the_features_that_training_used(real_nights):
    for recording in real_nights:
        outputs = replay(MODEL, stimuli.from_recording(recording))
        assert [None if out.signal_lost else out.apnea for out in outputs] == apnea_mlp.predict(MODEL, recording)


@pytest.mark.slow
def test_predict_prints_the_chips_outputs(real_nights):
    folder = shared("data/hugcdn2014-oxi")
    files = [next((folder / kind).glob("D1.csv*")) for kind in ("spo2_1hz", "rr")]
    result = sabinn("predict", "monitor", "--spo2", files[0], "--beats", files[1], "--alarm-after", 3)
    rows = list(csv.DictReader(result.stdout.splitlines()))
    outputs = replay(MODEL, stimuli.from_recording(recordings.read_tables(*files)), 3)
    assert [(row["apnea"] == "", int(row["alarm"]), int(row["events"])) for row in rows] == [
        (out.signal_lost, out.alarm, out.events) for out in outputs
    ]
    assert outputs[-1].events > 0


@pytest.mark.slow
@pytest.mark.parametrize("alarm_after", [0, 1, 3])
def test_the_alarm_waits_for_the_set_number_of_windows(run, alarm_after):
    found = status_string(run(planned_scenario("qqdddddddd", alarm_after=alarm_after)))
    assert found.lstrip(".").rstrip("!") == ("a" * (alarm_after - 1) if alarm_after else found.lstrip("."))
    assert found.startswith("..")
    assert found.endswith("!" if alarm_after else "a")


BURST = np.union1d(np.arange(0, 120, 0.9), np.arange(30, 60, 0.02))
BAD_BEATS = [(np.arange(0, 60, 0.9), "..??"), (BURST, ".?.."), (np.cumsum([0.55, 1.25] * 66), "????")]


@pytest.mark.slow
def test_bad_beats_lose_windows_only_for_a_model_that_uses_them(run, tmp_path):
    released = write_monitor(WITH_BEATS, tmp_path)
    scenarios = [planned_scenario("qqqq", beats) for beats, _ in BAD_BEATS]
    assert simulation.find_mismatch(*released, scenarios, tmp_path / "run") is None
    assert [status_string(scenario.expected_outputs(released[0])) for scenario in scenarios] == [
        found for _, found in BAD_BEATS
    ]
    assert [status_string(run(scenario)) for scenario in scenarios] == ["...."] * len(scenarios)


def spo2_scenario(*stretches, **settings):
    """Build a scenario of SpO2 alone. Each stretch is a number of seconds and the values that repeat in it."""
    spo2 = np.concatenate([np.resize(np.array(values, float), seconds) for seconds, *values in stretches])
    return Scenario("oxygen", Stimulus.from_signals(np.zeros(0), spo2, len(spo2) // 30), 2, **settings)


@pytest.mark.slow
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
    scenario = spo2_scenario(*stretches, alarm_after=0)
    outputs = run(scenario)
    assert [tick // 128 for tick in scenario.low_oxygen_ticks()] == seconds
    assert [out.alarm for out in outputs] == [out.low_oxygen for out in outputs]
    assert outputs[-1].events == len(seconds)


@pytest.mark.slow
def test_low_oxygen_outlasts_a_stuck_or_lost_sensor_and_ends_with_good_samples(run):
    outputs = run(spo2_scenario((30 * 22, 75), (60, np.nan), (90, 97, 96)))
    assert [out.alarm for out in outputs] == [True] * 25 + [False] * 2
    assert (outputs[21].signal_lost, outputs[-1].events) == (True, 1)


@pytest.mark.slow
@pytest.mark.parametrize(("clear_s", "events"), [(35, 1), (55, 0)])
def test_a_clear_drops_only_the_alarms_before_it(run, clear_s, events):
    assert run(spo2_scenario((40, 97), (50, 70), clear_at=128 * clear_s))[-1].events == events


@pytest.mark.slow
@pytest.mark.parametrize(("low", "seconds"), [(LowOxygenAlarm(88, 40), [49]), (LowOxygenAlarm(0, 1), [])])
def test_the_level_and_the_duration_can_be_set(low, seconds, tmp_path):
    scenario = spo2_scenario((10, 97), (50, 87), (30, 60), low_oxygen=low)
    assert (
        simulation.find_mismatch(*write_monitor(MODEL, tmp_path, low_oxygen=low), [scenario], tmp_path / "run") is None
    )
    assert [tick // 128 for tick in scenario.low_oxygen_ticks()] == seconds


def test_the_design_sets_the_alarm_and_refuses_what_the_chip_cannot_hold():
    assert block_with({"low_oxygen_level": 85}).low_oxygen == LowOxygenAlarm(85, 5)
    for parameters, message in (({"low_oxygen_seconds": 0}, "give 1 to 63"), ({"level": 85}, "takes low_oxygen_level")):
        with pytest.raises(InputError, match=message):
            block_with(parameters)


def block_with(parameters):
    settings = DESIGN.with_settings(parameters=parameters).settings
    return settings.block_class(candidates(DESIGN)[0][0], settings.clock_mhz, settings.parameters)


@pytest.mark.slow
def test_absent_spo2_is_lost_signal_and_does_not_end_an_alarm(run):
    outputs = run(planned_scenario("dddddddnnd"))
    assert status_string(outputs).endswith("!??!")
    assert (outputs[-2].alarm, outputs[-2].apnea, outputs[-1].events) == (True, False, 1)


@pytest.mark.slow
def test_stuck_spo2_becomes_lost_signal(run):
    assert status_string(run(planned_scenario("s" * (STUCK_WINDOWS + 2) + "q"))) == "." * STUCK_WINDOWS + "??."


@pytest.mark.slow
def test_the_event_counter_saturates_and_can_be_cleared(run):
    episode = "ddddd" + "q" * 7
    scenario = planned_scenario(episode * 260, alarm_after=1, clear_at=len(episode) * 259 * WINDOW_TICKS - 100)
    counts = [out.events for out in run(scenario, use_verilator=True)][len(episode) - 2 :: len(episode)]
    assert counts == [*range(1, 256), 255, 255, 255, 255, 1]


@pytest.mark.slow
def test_a_reset_in_mid_window_clears_all_state(run):
    interrupted = planned_scenario("dddddddd", reset_at=7 * WINDOW_TICKS + 1234)
    assert status_string(run(interrupted)).endswith("!")
    outputs = run(interrupted, planned_scenario("qq"))
    assert (status_string(outputs), outputs[-1].events) == ("..", 0)


@pytest.mark.slow
@pytest.mark.parametrize("divider", [3, 17])
def test_another_clock_gives_the_same_outputs(run, divider):
    assert status_string(run(planned_scenario("qnq", divider=divider))) == ".?."


def with_features(*names):
    inputs = (
        replace(item, quantiser=replace(item.quantiser, feature=name, unit=FEATURES[name].unit, offset=-4, step=2))
        for item, name in zip(MODEL.inputs, names, strict=True)
    )
    return replace(MODEL, inputs=tuple(inputs))


@pytest.mark.slow
@pytest.mark.parametrize(
    "features", [("spo2_swing_slow", "rr_surge"), ("rr_surge", "rr_level"), ("spo2_dips", "spo2_travel")]
)
def test_the_other_features_are_correct_and_lint_clean(features, tmp_path):
    core, device = write_monitor(with_features(*features), tmp_path)
    assert simulation.check_simulation(core, device, tmp_path / "run").status == "pass"
    assert proof.check_rules(core.model, device.sources, tmp_path / "proof").status == "pass"
    command = ["verilator", "--lint-only", "-Wall", "--top-module", hardware.TOP, *device.sources]
    assert subprocess.run(command, capture_output=True, text=True, check=False).stderr == ""


@pytest.mark.slow
@pytest.mark.parametrize(
    "change", [("has_signal = has_spo2", "has_signal = 1'b1"), ("alarm_d = is_low_i || ", "alarm_d = ")]
)
def test_the_simulation_catches_a_monitor_that_ignores_a_lost_sensor_or_is_late_for_low_oxygen(change, tmp_path):
    faulty = write_monitor(MODEL, tmp_path, change)
    check = simulation.check_simulation(*faulty, tmp_path / "run")
    assert (check.status, "but the model gives" in check.evidence) == ("fail", True)


def test_the_exhaustive_proof_catches_a_rule_that_is_off_by_one(tmp_path):
    _, device = write_monitor(WITH_BEATS, tmp_path, ("{magnitude, early} <=", "{magnitude, 1'b0} <="))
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
    assert network.from_dict(json.loads(network.to_json(MODEL))).stimulus == MODEL.stimulus
