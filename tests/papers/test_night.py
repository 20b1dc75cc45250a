"""Test what `predict` reports about a night besides its classes."""

import base64
import re

import numpy as np
import pytest
from click.testing import CliRunner

import sabinn
from sabinn.cli import cli
from sabinn.util.errors import InputError


@pytest.fixture
def night(tmp_path):
    """Five quiet minutes, five of dips, and one at 72 %."""
    seconds = np.arange(660)
    spo2 = np.select([seconds < 300, seconds < 600], [96 + seconds // 40 % 2, 86 + abs(seconds % 20 - 10)], 72)
    path = tmp_path / "<night>.csv"
    path.write_text("t_s,spo2\n" + "".join(f"{second},{value}\n" for second, value in enumerate(spo2)))
    return path


def test_low_oxygen_is_reported_even_without_the_alarms_columns(night, capsys):
    assert None not in sabinn.predict("monitor", spo2=night)
    assert "SpO2 stayed under 80 % for 5 s or more once, first 0:10:04" in capsys.readouterr().err


def test_a_setting_of_the_alarm_adds_its_column(night):
    lines = CliRunner().invoke(cli, ["predict", "monitor", "--spo2", night, "--low-oxygen-level", 0]).stdout.split()
    assert (lines[0], lines[-1][-2:]) == ("start_s,apnea,low_oxygen", ",0")
    assert [out.low_oxygen for out in sabinn.replay("monitor", spo2=night, low_oxygen_seconds=40)][-2:] == [False, True]


def test_the_page_draws_the_night_and_gives_its_figures(night, tmp_path):
    classes = sabinn.predict("monitor", spo2=night, report=tmp_path / "night.html")
    page = (tmp_path / "night.html").read_text(encoding="utf-8")
    assert f"<dd>{60 * np.mean(classes):.1f}</dd>" in page
    assert "&lt;night&gt;" in page
    assert "<td>low oxygen</td>" in page
    picture = base64.b64decode(re.search(r"base64,([^\"]+)", page)[1]).decode()
    assert all(label in picture for label in ("SpO2, %", "no pulse was read", "alarm", "Apnea, min/h"))


@pytest.mark.parametrize(("design", "option"), [("cnn-spo2-small", "spo2"), ("infant", "recording")])
def test_the_function_predicts_as_the_command_does_for_other_papers(night, design, option):
    if design == "infant":
        night.write_text("prx_moving_parts_deoscillated,rssi_from_min\n6,29\n30,8\n,8\n")
    lines = CliRunner().invoke(cli, ["predict", design, f"--{option}", night]).stdout.split()[1:]
    found = sabinn.predict(design, **{option: night})
    assert {0, 1} <= set(found)
    assert ["" if value is None else str(value) for value in found] == [line.split(",")[-1] for line in lines]
    with pytest.raises(InputError, match="has no alarm to replay; use `predict`"):
        sabinn.replay(design, **{option: night})
    with pytest.raises(InputError, match=f"--{option}"):
        sabinn.predict(design)


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        ("sabinn16", {}, "needs heart beats; give --beats"),
        ("monitor", {"low_oxygen_level": 101}, "--low-oxygen-level: is 101; give 0 to 100"),
        ("eeg", {}, "--spo2: has no meaning for a design on EEG"),
        ("digits", {}, "takes samples, not recordings"),
        ("monitor", {"report": "spo2.csv"}, "ends in .html"),
    ],
)
def test_what_cannot_be_done_is_refused(night, design, options, message):
    with pytest.raises(InputError, match=message):
        sabinn.predict(design, spo2=night, **options)
