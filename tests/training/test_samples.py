"""These tests cover training on a user's labelled samples, and the bundled design `digits`."""

import json

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

import sabinn
from sabinn import network
from sabinn.cli import cli
from sabinn.samples import Samples, SampleSpec
from sabinn.training import data, procedure
from sabinn.training.recipe import SamplesRecipe
from sabinn.util import bundled
from sabinn.util.errors import InputError
from sabinn.util.schema import load_yaml

pytestmark = pytest.mark.slow

RECIPE = {
    "paper": "samples",
    "shape": [2, 3],
    "classes": ["left", "middle", "right"],
    "inputs": {"offset": -1, "step": 0.5, "max": 7},
    "schedule": {"steps": 60, "learning_rate": 0.1},
    "restarts": 2,
}


def columns(count=300):
    """Return samples and labels. The label says which column is raised."""
    rng = np.random.default_rng(0)
    y = rng.integers(3, size=count)
    is_raised = np.arange(3) == y[:, None, None]
    return rng.normal(0, 0.4, (count, 2, 3)) + np.where(is_raised, 2, 0), y


def train(folder, arrays, **changes):
    (folder / "data").mkdir()
    np.savez(folder / "data" / "rows.npz", **arrays)
    (folder / "recipe.yaml").write_text(yaml.safe_dump(RECIPE | changes))
    return sabinn.train(folder / "recipe.yaml", folder / "data", folder / "out")


def test_a_folder_of_samples_becomes_a_design_that_takes_raw_samples(tmp_path):
    x, y = columns()
    design = train(tmp_path, {"x": x, "y": np.array(RECIPE["classes"])[y]})
    model = design.model
    assert (design.settings.classes, model.accuracy["held_out"]["rows"]) == (RECIPE["classes"], 60)
    assert "data_sets" not in model.provenance
    is_correct = network.classify(model, np.array(model.stored_samples.inputs)) == model.stored_samples.labels
    assert is_correct.mean() == model.accuracy["random_split"]["accuracy"] > 0.9
    assert sabinn.evaluate(design, tmp_path / "data")["accuracy"] > 0.9


def test_duplicate_samples_stay_in_one_set():
    x, y = columns(100)
    samples = Samples("rows", np.tile(x.reshape(100, -1), (2, 1)), np.tile(y, 2)[:, None])
    split = procedure.split_samples(SamplesRecipe(**RECIPE), samples)
    parts = [set(map(bytes, part.x)) for part in (split.training, split.validation, split.test)]
    assert sum(map(len, parts)) == len(set.union(*parts)) == 100


@pytest.mark.parametrize(
    ("arrays", "changes", "message"),
    [
        ({"x": columns()[0]}, {}, "rows.npz: has no labels"),
        ({"x": columns()[0], "y": columns()[1] % 2}, {}, "no row of class 'right' is left to train on"),
        ({"x": columns(2)[0], "y": [0, 1]}, {}, "has 2 different rows, too few to split"),
        ({"x": columns()[0] + 100, "y": columns()[1]}, {}, "make every row the same; change their offset and step"),
        ({"x": columns()[0], "y": columns()[1]}, {"shape": [4]}, r"has the shape \(300, 2, 3\)"),
        ({}, {"inputs": {"max": 0}}, r"inputs: max \(0\) is not above min"),
        ({}, {"network": {"convolutions": [{"kernels": 2, "size": 5}]}}, "leaves nothing of its 2 rows"),
    ],
)
def test_what_cannot_be_trained_is_refused(tmp_path, arrays, changes, message):
    with pytest.raises(InputError, match=message):
        train(tmp_path, arrays, **changes)


def test_a_recipe_without_data_of_its_own_needs_some(tmp_path):
    with pytest.raises(InputError, match="sabinn16: --data: is missing"):
        sabinn.train("sabinn16", None, tmp_path)


@pytest.mark.parametrize("shape", [(64,), (8, 8)])
def test_the_bundled_digits_reach_their_recorded_test_accuracy(tmp_path, shape):
    recipe = load_yaml(bundled.RECIPES / "digits.yaml", SamplesRecipe)
    test_set = procedure.split_samples(recipe, data.load_digits(SampleSpec((8, 8), 10))).test
    np.savez(tmp_path / "held.npz", x=test_set.x.reshape(-1, *shape), y=test_set.y)
    result = CliRunner().invoke(cli, ["evaluate", "digits", "--samples", str(tmp_path / "held.npz"), "--json"])
    recorded = sabinn.load_design("digits").model.accuracy["random_split"]["accuracy"]
    assert json.loads(result.stdout)["accuracy"] == recorded >= 0.94
