"""These tests train, convert and score the infant network on synthetic readings."""

import json

import numpy as np
import pytest
import yaml
from support import REPO

import sabinn
from sabinn.design import load_design
from sabinn.papers.infant import baselines, metrics, procedure, report, reproduction
from sabinn.papers.infant.conversion import NetworkConverter
from sabinn.papers.infant.float_network import InfantNetwork
from sabinn.papers.infant.readings import FEATURES, Readings
from sabinn.papers.infant.recipe import InfantRecipe
from sabinn.training.float_layers import FloatLayer
from sabinn.util.errors import InputError

pytestmark = pytest.mark.slow

RECIPE = {"paper": "infant", "widths": [[4, 4]], "weight_bits": [6], "input_bits": [4], "epochs": 4}
RECIPE |= {"batch": 32, "learning_rate": 0.02}
SWEEP = {"spiking": {"time_steps": [1, 8, 16], "thresholds": [1, 2]}, "least_accuracy": 0.95}


@pytest.fixture(scope="module")
def rows():
    """Return synthetic readings whose first feature is higher without breathing."""
    rng = np.random.default_rng(0)
    labels = (rng.random(1200) < 0.7).astype(np.int64)
    return Readings("made up", rng.normal([30, 10], 3, (1200, 2)) + labels[:, None] * [-24, 2], labels)


def test_conversions_follow_the_float_network(rows):
    rng = np.random.default_rng(3)
    weights = [rng.normal(size=shape) for shape in ((1, 6), (12, 8), (8, 1))]
    biases = [rng.normal(size=part.shape[1]) / 2 for part in weights]
    layers = [FloatLayer(kernel, bias) for kernel, bias in zip(weights, biases, strict=True)]
    original = InfantNetwork(rows.features.mean(axis=0), rows.features.std(axis=0), layers)
    biases[-1] -= np.median(original.activations(rows.features)[-1])
    self_labelled = Readings("", rows.features, (original.activations(rows.features)[-1][:, 0] >= 0).astype(np.int64))
    converter = NetworkConverter(original, self_labelled)
    assert metrics.model_metrics(converter.to_relu(16, 9), self_labelled)["accuracy"] > 0.99
    assert np.abs(converter.to_relu(2, 6).ops[1].weights).max() == 1
    short = metrics.model_metrics(converter.to_spiking(8, 8, time_steps=4, threshold=1), self_labelled)
    long = metrics.model_metrics(converter.to_spiking(8, 8, time_steps=256, threshold=1), self_labelled)
    high = metrics.model_metrics(converter.to_spiking(8, 8, time_steps=256, threshold=2), self_labelled)
    assert short["accuracy"] < 0.95 < long["accuracy"]
    assert high["spikes"] < long["spikes"]
    assert long["estimated_energy_pj"] == pytest.approx(26.6 * long["spikes"], rel=1e-3)


def test_the_best_threshold_is_midway_between_two_values():
    assert baselines.best_threshold(np.array([5, 1, 2, 3, 3, 3]), np.array([1, 0, 0, 1, 0, 1])) == 2.5
    assert baselines.best_threshold(np.array([1, 2]), np.array([0, 0])) > 2


def test_training_keeps_no_row_and_evaluation_knows_its_test_rows(rows, tmp_path):
    table = np.column_stack([rows.features, rows.labels])
    np.savetxt(tmp_path / "rows.csv", table, delimiter=",", header=",".join([*FEATURES, "Breath"]), comments="")
    (tmp_path / "recipe.yaml").write_text(yaml.safe_dump(RECIPE | SWEEP))
    design = sabinn.train(tmp_path / "recipe.yaml", tmp_path, tmp_path / "out")
    recorded = design.model.accuracy["random_split"]
    result = sabinn.evaluate(design, tmp_path)
    assert (design.settings.style, design.model.stored_samples) == ("spiking", None)
    assert (result["rows"], result["accuracy"]) == (300, recorded["accuracy"])
    assert result["accuracy"] > 0.9 > result["baselines"]["always_breathing"]["accuracy"]


def test_the_experiments_run_and_are_written_as_json(rows, tmp_path):
    result = reproduction.run_experiments(rows, [rows], InfantRecipe(**RECIPE), InfantRecipe(**RECIPE | SWEEP))
    report.experiment_report(result).write(tmp_path)
    assert result == {
        key: value for key, value in json.loads((tmp_path / "infant.json").read_text()).items() if key != "paper"
    }
    assert (result["parameters"], len(result["sweep"]), result["spiking"]["rtl"]["status"]) == (49, 6, "pass")
    fitted = [entry["accuracy"] for name, entry in result["classifiers"].items() if name != "always_breathing"]
    assert min(fitted) > 0.95


def test_one_class_is_refused(rows):
    with pytest.raises(InputError, match="has 0 rows of one class"):
        procedure.checked_split(rows[np.flatnonzero(rows.labels)], 0)


def test_the_bundled_designs_hold_no_row_of_the_data():
    full = load_design("infant").model
    spiking = load_design("infant-spiking").model
    assert full.weight_count + sum(len(layer.bias) for layer in full.layers) == 46_129
    assert full.stored_samples is spiking.stored_samples is None
    for page in REPO.glob("reports/infant*/report.html"):
        assert "Marks are the windows" not in page.read_text()
