import json

import numpy as np
import pytest
import yaml
from support import REPO

import sabinn
from sabinn.design import load_design
from sabinn.papers.infant import baselines, experiments, measures, procedure, report
from sabinn.papers.infant.conversion import Converter
from sabinn.papers.infant.float_network import FloatNetwork
from sabinn.papers.infant.readings import FEATURES, Readings
from sabinn.papers.infant.recipe import Recipe
from sabinn.util.errors import InputError

RECIPE = {"paper": "infant", "widths": [[4, 4]], "weight_bits": [6], "input_bits": [4], "epochs": 4}
RECIPE |= {"batch": 32, "learning_rate": 0.02}
SWEEP = {"spiking": {"time_steps": [1, 8, 16], "thresholds": [1, 2]}, "least_accuracy": 0.95}


@pytest.fixture(scope="module")
def rows():
    """Synthetic: the first feature is higher without breathing."""
    rng = np.random.default_rng(0)
    labels = (rng.random(1200) < 0.7).astype(np.int64)
    return Readings("made up", rng.normal([30, 10], 3, (1200, 2)) + labels[:, None] * [-24, 2], labels)


def test_conversions_follow_the_float_network(rows):
    rng = np.random.default_rng(3)
    weights = [rng.normal(size=shape) for shape in ((1, 6), (12, 8), (8, 1))]
    biases = [rng.normal(size=part.shape[1]) / 2 for part in weights]
    original = FloatNetwork(rows.features.mean(axis=0), rows.features.std(axis=0), weights, biases)
    biases[-1] -= np.median(original.values(rows.features)[-1])
    own = Readings("", rows.features, (original.values(rows.features)[-1][:, 0] >= 0).astype(np.int64))
    converter = Converter(original, own)
    assert measures.measure(converter.integer(16, 9), own)["accuracy"] > 0.99
    assert np.abs(converter.integer(2, 6).steps[1].weights).max() == 1
    short, long, high = (measures.measure(converter.spiking(8, 8, *each), own) for each in ((4, 1), (256, 1), (256, 2)))
    assert short["accuracy"] < 0.95 < long["accuracy"]
    assert high["spikes"] < long["spikes"]
    assert long["estimated_energy_pj"] == pytest.approx(26.6 * long["spikes"], rel=1e-3)


def test_the_best_cut():
    assert baselines.best_cut(np.array([5, 1, 2, 3, 3, 3]), np.array([1, 0, 0, 1, 0, 1])) == 2.5
    assert baselines.best_cut(np.array([1, 2]), np.array([0, 0])) > 2


def test_training_keeps_no_row_and_evaluation_knows_its_test_rows(rows, tmp_path):
    table = np.column_stack([rows.features, rows.labels])
    np.savetxt(tmp_path / "rows.csv", table, delimiter=",", header=",".join([*FEATURES, "Breath"]), comments="")
    (tmp_path / "recipe.yaml").write_text(yaml.safe_dump(RECIPE | SWEEP))
    design = sabinn.train(tmp_path / "recipe.yaml", tmp_path, tmp_path / "out")
    recorded, result = design.model.accuracy["random_split"], sabinn.evaluate(design, tmp_path)
    assert (design.settings.style, design.model.windows) == ("spiking", None)
    assert (result["rows"], result["accuracy"]) == (300, recorded["accuracy"])
    assert result["accuracy"] > 0.9 > result["baselines"]["always_breathing"]["accuracy"]


def test_the_experiments(rows, tmp_path):
    found = experiments.reproduce(rows, [rows], Recipe(**RECIPE), Recipe(**RECIPE | SWEEP))
    report.findings(found).write(tmp_path)
    assert found == {
        key: value for key, value in json.loads((tmp_path / "infant.json").read_text()).items() if key != "paper"
    }
    assert (found["parameters"], len(found["sweep"]), found["spiking"]["rtl"]["status"]) == (49, 6, "pass")
    assert min(own["accuracy"] for name, own in found["classifiers"].items() if name != "always_breathing") > 0.95


def test_one_class_is_refused(rows):
    with pytest.raises(InputError, match="has 0 rows of one class"):
        procedure.checked_split(rows[np.flatnonzero(rows.labels)], 0)


def test_the_bundled_designs_hold_no_row_of_the_data():
    full, spiking = (load_design(name).model for name in ("infant", "infant-spiking"))
    assert full.weight_count + sum(len(layer.bias) for layer in full.layers) == 46_129
    assert full.windows is spiking.windows is None
    for page in REPO.glob("reports/infant*/report.html"):
        assert "Marks are the windows" not in page.read_text()
