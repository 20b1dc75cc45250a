"""Released names that are now aliases, used as a released program would use them."""

import pickle
from dataclasses import replace
from pathlib import Path

import pytest

import sabinn
from sabinn import network

MONITOR = Path(__file__).with_name("format1") / "monitor"


def test_released_classes_are_the_current_ones():
    from sabinn.network import Measure, Windows

    assert Measure is network.InputQuantiser
    assert Windows is network.StoredSamples


def test_released_fields_can_be_read_given_and_replaced():
    model = sabinn.load_design(MONITOR).model
    assert model.windows is model.stored_samples
    assert model.steps is model.ops
    assert model.is_plain
    assert model.inputs[0].measure.step == model.inputs[0].quantiser.step

    assert replace(model, windows=None).stored_samples is None
    assert replace(model, stored_samples=None).windows is None
    quantiser = network.Measure("pulse", "bpm", offset=40, step=2)
    assert network.Input("pulse", 0, 63, measure=quantiser) == network.Input("pulse", 0, 63, quantiser)
    assert pickle.loads(pickle.dumps(model)) == model


def test_a_night_is_still_made_and_checked_through_network():
    model = sabinn.load_design(MONITOR).model
    assert model.night == network.Night(model.night.source, model.night.beats_ms, model.night.spo2)
    with pytest.raises(network.ModelError, match=r"night\.spo2: has 1 values"):
        replace(model, night=network.Night("short", (), (96,)))


def test_a_design_still_names_itself_in_a_model_error():
    with pytest.raises(sabinn.InputError, match="monitor: bias: is wrong"), sabinn.load_design(MONITOR).blamed():
        raise network.ModelError("bias", "is wrong")
