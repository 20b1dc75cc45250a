"""These tests train SABiNN on synthetic nights."""

from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from support import require

from sabinn.network import to_json
from sabinn.papers.apnea_mlp import ApneaRecipe, evaluate, train
from sabinn.papers.apnea_mlp.inputs import windows_for
from sabinn.papers.apnea_mlp.reproduction import cross_validate
from sabinn.papers.apnea_mlp.selection import ModelSelector
from sabinn.papers.apnea_mlp.splits import hold_out, subject_folds
from sabinn.papers.apnea_mlp.stored_samples import RUN_WINDOWS, choose_rows
from sabinn.papers.apnea_mlp.threshold import best_threshold
from sabinn.papers.recordings import DataSet, Recording, labelled_windows
from sabinn.papers.recordings.cleaning import oximetry
from sabinn.quantisation.qat import load_tensorflow
from sabinn.util.errors import InputError

pytestmark = pytest.mark.slow

RECIPE = ApneaRecipe(
    inputs=[
        {"feature": "rr_mean", "offset": 600, "step": 50, "max": 15, "jitter": 1},
        {"feature": "spo2_mean", "offset": 84, "step": 1, "max": 15},
    ],
    hidden=[4],
    search={"restarts": 4, "steps": 60},
)


def night(subject, minutes=120, cohort="synthetic"):
    """Return a night on which low SpO2 means apnea."""
    rng = np.random.default_rng(list(subject.encode()))
    labels = np.repeat(rng.random(minutes // 4) < 0.4, 4).astype(int)
    spo2 = np.repeat(96.0 - 8 * labels + rng.integers(-2, 3, minutes), 60)
    beats_s = np.cumsum(np.repeat(rng.uniform(0.8, 1, minutes), 80))
    return Recording(DataSet(cohort, "nobody", "none"), subject, beats_s, oximetry(spo2), labels)


NIGHTS = [night(subject) for subject in "abc"]
WINDOWS = labelled_windows(NIGHTS, ["rr_mean", "spo2_mean"])


@pytest.fixture(scope="module")
def tensorflow():
    require(find_spec("tensorflow"), "needs the extra `train`")
    load_tensorflow()


@pytest.fixture(scope="module")
def model(tensorflow):
    return train(RECIPE, NIGHTS)


def test_a_simple_rule_is_learnt_with_unit_weights_and_no_shift(model):
    assert model.shape == "2-(4)-1"
    assert set(np.concatenate([np.ravel(layer.weights) for layer in model.layers])) == {-1, 1}
    assert {layer.shift for layer in model.layers} == {0}
    assert model.accuracy["random_split"]["accuracy"] > 0.95
    assert model.accuracy["by_subject"]["accuracy"] > 0.95
    assert evaluate(model, [night("new")])["accuracy"] > 0.95


def test_each_split_scores_the_windows_it_should(model):
    counts = ("true_positive", "false_positive", "true_negative", "false_negative")
    assert sum(model.accuracy["by_subject"][name] for name in counts) == len(WINDOWS)
    assert sum(model.accuracy["random_split"][name] for name in counts) == len(WINDOWS) // 5


def test_the_same_seed_gives_the_same_file(model):
    assert to_json(train(RECIPE, NIGHTS)) == to_json(model)


@pytest.mark.parametrize("change", [{"least_sensitivity": 0.9}, {"method": "float", "balance": "smote_enn"}])
def test_held_out_labels_and_earlier_folds_have_no_effect(tensorflow, change):
    windows = windows_for([item.as_input() for item in RECIPE.inputs], NIGHTS)
    selector = ModelSelector(RECIPE.model_copy(update=change), "recipe", windows)
    allowed = windows.subjects != "c"
    first = selector.best_model(allowed, np.random.default_rng(1))
    windows.labels[~allowed] ^= 1
    assert selector.best_model(~allowed, np.random.default_rng(1)) != first
    assert selector.best_model(allowed, np.random.default_rng(1)) == first


def test_the_coarsest_inputs_that_are_good_enough_win(tensorflow):
    def spo2_input(step):
        return [{"feature": "spo2_mean", "offset": 84, "step": step, "max": 16 // step}]

    fine = spo2_input(0.125)
    coarse = spo2_input(4)
    too_coarse = spo2_input(16)
    recipe = ApneaRecipe(
        inputs=fine, other_inputs=[too_coarse, coarse], hidden=[], search=RECIPE.search, tolerance=0.01
    )
    model = ModelSelector(recipe, "recipe", WINDOWS).best_model(WINDOWS.subjects != "c", np.random.default_rng(0))
    assert model.inputs[0].quantiser.step == 4


@pytest.mark.parametrize(("method", "balance"), [("float", "smote"), ("sign", "smote_tomek")])
def test_the_papers_methods_give_integer_models(tensorflow, method, balance):
    recipe = RECIPE.model_copy(update={"method": method, "balance": balance, "saturate": True})
    result = cross_validate(recipe, NIGHTS, "recipe")
    model = ModelSelector(recipe, "recipe", WINDOWS).best_model(WINDOWS.subjects != "c", np.random.default_rng(0))
    assert result["roc"][-1] == 1
    if method == "float":
        assert min(result["accuracy"], result["auc"]) > 0.95
    else:
        assert set(np.ravel(model.layers[0].weights)) <= {-1, 1}


def test_each_cohort_is_also_scored_by_a_model_that_never_saw_it(tensorflow):
    inverted = replace(night("d", cohort="other"), labels=1 - night("d").labels)
    accuracy = train(RECIPE.model_copy(update={"hidden": [], "folds": 2}), [inverted, *NIGHTS]).accuracy
    assert list(accuracy["by_subject"]["cohorts"]) == ["other", "synthetic"]
    assert accuracy["across_cohorts"]["other"]["accuracy"] < 0.05
    assert accuracy["across_cohorts"]["other"]["baselines"]["always_normal"]["sensitivity"] == 0


def test_folds_hold_whole_subjects_and_each_once():
    folds = subject_folds(WINDOWS, 2, np.random.default_rng(0))
    assert (np.sum(folds, axis=0) == 1).all()
    assert sorted(len(set(WINDOWS.subjects[fold])) for fold in folds) == [1, 2]


def test_the_threshold_is_the_most_accurate_that_is_sensitive_enough():
    weights = np.array([[[9, 5, 1, 0], [0, 2, 3, 5]]], dtype=float)
    assert [best_threshold(np.array([-7, -1, 3, 8]), weights, least) for least in (0, 0.8, 0.9)] == [3, 3, -1]


def test_one_subject_gives_no_figure_by_subject(tensorflow):
    assert list(train(RECIPE.model_copy(update={"hidden": []}), NIGHTS[:1]).accuracy) == ["random_split"]


def test_networks_that_could_saturate_are_refused(tensorflow):
    with pytest.raises(InputError, match=r"^mine\.yaml: bits: every trained network could saturate 5 bits; raise"):
        train(RECIPE.model_copy(update={"bits": 5, "hidden": [32]}), NIGHTS, "mine.yaml")


def test_recordings_of_one_class_are_refused():
    with pytest.raises(InputError, match="have 0 apnea minutes with signal, but training needs 10"):
        train(RECIPE, [replace(NIGHTS[0], labels=np.zeros(120, dtype=int))])


def test_recordings_without_signal_are_refused():
    with pytest.raises(InputError, match="no labelled window of a has enough signal"):
        train(RECIPE, [replace(NIGHTS[0], spo2=oximetry(np.full(7200, np.nan)))])


def test_a_held_out_set_takes_whole_minutes_from_the_rows_allowed():
    among = WINDOWS.subjects != "a"
    part = hold_out(WINDOWS, among, 0.25, np.random.default_rng(0))
    assert part.sum() == among.sum() // 4
    assert not (part & ~among).any()
    assert not set(WINDOWS.minutes[part]) & set(WINDOWS.minutes[~part])


def test_the_stored_samples_have_runs_from_every_subject_and_the_true_share_of_apnea():
    rows = choose_rows(WINDOWS, np.random.default_rng(0))
    assert len(set(rows)) == 256
    assert (np.diff(WINDOWS.start_s[rows].reshape(-1, RUN_WINDOWS)) == 30).all()
    assert set(WINDOWS.subjects[rows]) == set("abc")
    assert WINDOWS.labels[rows].mean() == pytest.approx(WINDOWS.labels.mean(), abs=0.03)
