"""Test the names of a model's inputs, and the warnings about outliers, constant columns and clipping."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sabinn import network
from sabinn.network import Input, InputQuantiser, Layer, Model
from sabinn.quantisation.input_checks import describe_inputs, find_outliers
from sabinn.quantisation.stored_samples import samples_for
from sabinn.rtl.ports import Ports
from sabinn.samples import Samples

# It takes the first and the last of three values, each from -1 to 1.
INPUTS = tuple(Input(f"x{i + 1}", -128, 127, InputQuantiser(f"x{i + 1}", "raw", 0, 1 / 128), i) for i in (0, 2))
MODEL = Model(8, 16, INPUTS, (Layer(weights=((1,), (-1,)), bias=(0,), shift=0),), sample_shape=(3,))
X = np.random.default_rng(0).uniform(-1, 1, (200, 3))
NAMES = ("flow", "temp", "speed")


@pytest.mark.parametrize(("value", "count"), [(-9999, 1), (-999, 70), (65535, 10), (412.5, 2), (-3e8, 1)])
def test_outliers_are_named(value, count):
    x = X.copy()
    x[:count, 1] = value
    outliers = find_outliers(Samples("rows", x, input_names=NAMES))
    assert np.flatnonzero(outliers.rows).tolist() == list(range(count))
    assert f"temp ({value:g} in row 1" in outliers.notes[0]


@pytest.mark.parametrize("seed", range(5))
def test_heavy_tails_and_sparse_columns_are_no_outliers(seed):
    rng = np.random.default_rng(seed)
    pixels = rng.integers(0, 256, (300, 60)) * (rng.random((300, 60)) < np.geomspace(0.003, 0.6, 60))
    for x in (rng.lognormal(0, 1.5, (300, 8)), rng.pareto(1.5, (300, 8)), pixels, rng.integers(0, 1000, (3000, 8))):
        assert not find_outliers(Samples("rows", x.astype(float))).notes


def test_the_extreme_values_of_a_rare_class_are_no_outliers():
    x = X.copy()
    x[:4, 0] = 500
    assert not find_outliers(Samples("rows", x, (x[:, :1] > 1).astype(float))).notes


def test_constant_and_dropped_inputs_are_named():
    report = describe_inputs(MODEL, Samples("rows", np.where([True, False, True], X, 0), input_names=NAMES))
    assert report.record == {"columns": list(NAMES), "dropped_inputs": ["temp"], "clipping": {}}
    assert "temp (always 0)" in report.notes[0]
    assert report.notes[1].endswith(": temp.")


@pytest.mark.parametrize(
    ("headings", "names"),
    [
        (NAMES, ["flow", "speed"]),
        (("a\n\x1bb", "", "a b"), ["a b", "a b_3"]),
        (("\u202e", "b", "c" * 300), ["x1", "c" * 60]),
    ],
)
def test_names_are_made_safe_and_change_neither_fingerprint_nor_ports(headings, names):
    model = describe_inputs(MODEL, Samples("rows", X, input_names=headings)).model
    model = network.from_dict(json.loads(network.to_json(model)))
    ports = Ports.of(model, "parallel")
    assert [item["name"] for item in ports.description(1)["inputs"]] == names
    assert ports.widths == Ports.of(MODEL, "parallel").widths
    assert network.fingerprint(model) == network.fingerprint(MODEL)


def test_clipping_is_recorded_and_rounding_at_the_ends_is_not():
    x = X.copy()
    x[:50, 0] = 1.5
    x[:50, 2] = np.resize([-1.002, 1.0], 50)
    report = describe_inputs(MODEL, Samples("rows", x, input_names=NAMES))
    assert report.record["clipping"] == {"flow": 0.25}
    assert "flow 25 % (range -1 to 1)" in report.notes[-1]


def test_later_samples_are_read_as_the_first_and_warn_of_clipping():
    first = Samples("rows", X, input_names=NAMES, label_columns=("state",), label_values=(1, 2))
    report = describe_inputs(MODEL, first)
    model = replace(report.model, provenance=json.loads(json.dumps({"imported": report.record})))
    frame = pd.DataFrame(X, columns=NAMES).assign(state=1).iloc[:, ::-1]
    samples = samples_for(model, frame, None, ())
    assert samples.x.tolist() == X.tolist()
    assert not samples.class_labels(2).any()
    assert not samples.notes
    (note,) = samples_for(model, frame.assign(speed=10 * frame["speed"]), None, ()).notes
    assert "outside the chip's input range" in note
    assert "speed" in note
    assert "flow" not in note


def test_among_many_inputs_only_a_column_that_is_mostly_clipped_is_named():
    inputs = tuple(replace(INPUTS[0], name=f"x{index + 1}", index=None) for index in range(60))
    model = Model(8, 16, inputs, (Layer(weights=((1,),) * 60, bias=(0,), shift=0),))
    x = np.random.default_rng(0).uniform(-1, 1, (100, 60))
    x[:10, 3] = 9
    assert not samples_for(model, x, None, ()).notes
    x[:, 7] += 5
    assert "clipped: x8 100 % (range -1 to 1)." in samples_for(model, x, None, ()).notes[0]
