"""These tests cover recipes, design folders and the bundled models. None of them trains."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from support import TINY_MODEL

from sabinn.design import load_design
from sabinn.design.folder import write_design
from sabinn.network import from_dict
from sabinn.papers.apnea_mlp import find_recipe, load_recipe
from sabinn.papers.apnea_mlp.selection import can_saturate
from sabinn.papers.recordings import FEATURES
from sabinn.util import bundled
from sabinn.util.errors import InputError

MODEL = from_dict(TINY_MODEL)
RR = {"feature": "rr_mean", "offset": 500, "step": 16, "max": 63}


def test_interval_arithmetic_finds_saturation():
    # The first neuron reaches 255 + 127 - 90 = 292.
    assert can_saturate(replace(MODEL, word_bits=9))
    assert not can_saturate(replace(MODEL, word_bits=10))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sead": 1}, "sead: unknown key; did you mean 'seed'?"),
        ({"inputs": [RR | {"feature": "pulse"}]}, "inputs[0].feature: is 'pulse'; use one of " + ", ".join(FEATURES)),
        ({"inputs": [RR | {"min": 63}]}, "inputs[0]: max (63) is not above min (63); raise it"),
        ({"inputs": [RR, RR]}, "inputs: a feature is used twice; keep one"),
        ({"bits": 6}, "inputs: rr_mean does not fit 6 bits; keep min and max within -32..31"),
        ({"hidden": [4, 0]}, "hidden[1]: is 0, but should be greater than or equal to 1"),
    ],
)
def test_a_bad_recipe_is_refused(tmp_path, change, message):
    path = tmp_path / "recipe.yaml"
    path.write_text(yaml.safe_dump({"inputs": [RR], "hidden": [4]} | change))
    with pytest.raises(InputError) as error:
        load_recipe(find_recipe(str(path)))
    assert str(error.value) == f"{path}: {message}"


def test_training_again_replaces_its_model_but_not_the_users_settings(tmp_path):
    write_design(tmp_path, MODEL, description="first: try")
    assert load_design(tmp_path).settings.description == "first: try"
    (tmp_path / "design.yaml").write_text("clock_mhz: 20  # mine\n")
    write_design(tmp_path, replace(MODEL, word_bits=12), description="second")
    assert (tmp_path / "design.yaml").read_text() == "clock_mhz: 20  # mine\n"
    assert load_design(tmp_path).model.word_bits == 12


@pytest.mark.parametrize("edit", [lambda text: text.replace("-90", "-91"), lambda text: "my notes"])
def test_an_edited_or_foreign_model_is_kept(tmp_path, edit):
    write_design(tmp_path, MODEL)
    path = tmp_path / "model.json"
    text = edit(path.read_text())
    path.write_text(text)
    with pytest.raises(InputError, match="was edited, or not written by sabinn train"):
        write_design(tmp_path, MODEL)
    assert path.read_text() == text


def test_a_design_that_would_ignore_the_new_model_is_refused(tmp_path):
    (tmp_path / "design.yaml").write_text("model: other.json\n")
    with pytest.raises(InputError, match="model: names a file other than"):
        write_design(tmp_path, MODEL)


def test_a_file_is_not_an_output_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is not a folder that can be written"):
        write_design(tmp_path / "file/design", MODEL)


@pytest.mark.parametrize(
    ("name", "shape", "bits"),
    [
        ("sabinn16", "2-(8-12-6-4)-1", 16),
        ("sabinn16-full", "2-(8-12-6-4)-1", 16),
        ("monitor", "2-(8-12-6-4)-1", 16),
        ("sabinn8", "2-(8-6-4)-1", 8),
    ],
)
def test_each_bundled_design_is_the_papers_network_and_comes_from_its_recipe(name, shape, bits):
    model = load_design(name).model
    recipe = load_recipe(find_recipe(name))
    assert (model.shape, model.word_bits) == (shape, bits)
    assert set(np.concatenate([np.ravel(layer.weights) for layer in model.layers])) == {-1, 1}
    assert {layer.shift for layer in model.layers} == {0}
    assert recipe.saturate or not can_saturate(model)
    assert {**model.provenance["recipe"], "seed": model.provenance["seed"]} == recipe.model_dump()


def test_every_row_of_the_papers_tables_has_its_recipe():
    tables = yaml.safe_load((bundled.PACKAGE / "papers/apnea_mlp/reproduction.yaml").read_text())
    recipes = []
    for table in tables:
        recipes += [load_recipe(find_recipe(row["recipe"])) for row in table["rows"]]
    assert {recipe.method for recipe in recipes} == {"binary", "float", "sign"}
    assert {recipe.balance for recipe in recipes} == {"none", "smote", "smote_tomek", "smote_enn"}
