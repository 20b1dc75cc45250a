"""These tests cover the separable CNNs: their shapes, segments, training and predictions."""

import datetime
import json
from dataclasses import replace

import edfio
import numpy as np
import pytest
import wfdb
import yaml
from click.testing import CliRunner
from support import REPO, shared

import sabinn
from sabinn.cli import cli
from sabinn.design import load_design
from sabinn.network import Layer, Model, ModelError, Output, activations, encode
from sabinn.papers.cnn import complexity, evaluation, fusion, procedure, reproduction
from sabinn.papers.cnn.data_sets import read_segments, read_tracks
from sabinn.papers.cnn.paper import SeparableCnn
from sabinn.papers.cnn.recipe import load_recipe
from sabinn.papers.cnn.trainer import augment
from sabinn.util.errors import InputError

pytestmark = pytest.mark.slow

SECONDS = 1200
BOTH = ["ecg", "spo2"]
# Of every 36 s, an event fills the second 12 and the first 3 of the third.
ONSETS_S = range(12, SECONDS - 36, 36)


def write_night(folder, number):
    """Write one synthetic night in UCDDB's format. In an event, SpO2 falls and the ECG is larger."""
    rng = np.random.default_rng(number)
    in_event = np.isin(np.arange(SECONDS) // 12 * 12, ONSETS_S)
    spo2 = 96.0 - np.where(in_event, np.arange(SECONDS) % 12 // 2, 0) + rng.integers(0, 2, SECONDS)
    spo2[:3] = 0
    ecg = rng.normal(0, 200, SECONDS * 128) * np.repeat(np.where(in_event, 2, 1), 128)
    signals = [
        edfio.EdfSignal(ecg, 128, label="ECG", physical_dimension="uV"),
        edfio.EdfSignal(np.repeat(spo2, 8), 8, label="SpO2", physical_range=(0, 100)),
    ]
    edfio.Edf(signals, starttime=datetime.time(23)).write(folder / f"ucddb00{number}.rec")
    lines = [f"23:{onset // 60:02}:{onset % 60:02}  HYP-O  15" for onset in ONSETS_S]
    (folder / f"ucddb00{number}_respevt.txt").write_text("\n".join(["Time Type Duration", *lines]))


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ucddb")
    for number in range(4):
        write_night(folder, number)
    return folder


def tiny_recipe(folder, name, **changes):
    content = yaml.safe_load((REPO / "train" / f"{name}.yaml").read_text()) | {"folds": 2} | changes
    for branch in content["branches"]:
        stride = {"ecg": 128, "spo2": 8}[branch["signal"]]
        branch["network"] = {"convolutions": [{"kernels": 4, "size": 2, "stride": stride, "pool": 2}]}
        branch["schedule"] = {"steps": 80, "batch": 32}
    (folder / "recipe.yaml").write_text(yaml.safe_dump(content))
    return folder / "recipe.yaml"


@pytest.mark.parametrize("kind", ["separable", "plain"])
@pytest.mark.parametrize("name", reproduction.EXPERIMENTS["complexity"])
def test_the_networks_have_the_papers_parameters(name, kind):
    counted = complexity.count(reproduction.as_published(name, kind).branches)
    paper = reproduction.EXPERIMENTS["complexity"]
    assert counted.parameters == paper[name][kind][0]


def test_multiplications_are_counted_layer_by_layer():
    layers = [96, 96 * 25, 96 * 6, 87 * 60, 87 * 300, 29 * 750, 29 * 1500, 420, 840]
    assert complexity.count(reproduction.as_published("cnn-spo2", "separable").branches).multiplications == sum(layers)


def test_ucddb_is_cut_whole_and_needs_ten_seconds_of_an_event(nights):
    segments = read_segments([nights], BOTH)
    first = segments.subjects == "ucddb000"
    assert np.flatnonzero(segments.labels[first]).tolist() == [onset // 12 for onset in ONSETS_S]
    assert segments.complete[first].tolist() == [False] + [True] * 99
    assert segments.take(["ecg"], first)[0].std() == pytest.approx(0.2, rel=0.1)
    assert segments.take(["spo2"], segments.complete).shape == (4 * 99, 96)


def test_a_download_of_apnea_ecg_gives_the_first_seconds_of_each_minute(tmp_path):
    sample = np.arange(18_000)
    minute = sample // 6000
    storage = {"fmt": ["16"], "write_dir": str(tmp_path)}
    ecg = np.where(sample % 6000 < 1300, np.sin(sample / 10) * (1 + minute), 0)
    for name in ("a01", "x01"):
        wfdb.wrsamp(name, 100, ["mV"], ["ECG"], ecg[:, None], **storage)
    wfdb.wrsamp("a01r", 100, ["%"], ["SpO2"], 90.0 + minute[:, None], **storage)
    for name, kind, symbols in (
        ("a01", "qrs", "NNN"),
        ("a01", "apn", "NAN"),
        ("a01r", "apn", "NAN"),
        ("x01", "apn", "AAN"),
    ):
        wfdb.wrann(name, kind, np.array([0, 6000, 12_000]), list(symbols), write_dir=str(tmp_path))
    segments = read_segments([tmp_path], BOTH)
    assert segments.labels.tolist() == [0, 1, 0, 1, 1, 0]
    assert segments.complete.tolist() == [True] * 3 + [False] * 3
    samples = segments.take(BOTH, segments.complete)
    assert samples[:, 100:1536].max(axis=1) == pytest.approx([1, 2, 3], abs=0.02)
    assert samples[:, -1] == pytest.approx([90, 91, 92], abs=0.01)
    with pytest.raises(InputError, match="record a01 is given twice"):
        read_segments([tmp_path, tmp_path], ["ecg"])


def test_a_real_excerpt_is_cut_at_its_labels():
    folder = shared("data/apnea-ecg-waveforms")
    segments = read_segments([folder], ["ecg"])
    raw = wfdb.rdrecord(str(folder / "a06_363000")).p_signal[:, 0]
    first = segments.take(["ecg"], segments.subjects == "a06")[0]
    assert first[::32] == pytest.approx(raw[3000:4200:25], abs=0.01)
    assert not procedure.can_score(segments)
    with pytest.raises(InputError, match="no labelled segment has ECG and SpO2"):
        read_segments([folder], BOTH)


def test_smote_and_flipping_use_only_the_training_set(nights):
    recipe = load_recipe(REPO / "train" / "cnn-spo2.yaml")
    segments = read_segments([nights], ["spo2"])
    split = procedure.split_segments(recipe, segments)
    assert [part.sum() for part in split] == [316, 40, 40]
    segments.samples["spo2"][~split.training] = 70
    inputs, labels, _ = augment(recipe, recipe.branches, segments, split.training, np.random.default_rng(0))
    assert np.bincount(labels).tolist() == [2 * np.sum(segments.labels[split.training] == 0)] * 2
    forwards, backwards = np.split(inputs, 2)
    assert np.array_equal(forwards, backwards[:, ::-1])
    assert inputs.min() == 91 - 95


def test_a_fusion_is_trained_scored_and_applied_to_a_night(nights, tmp_path):
    recipe = tiny_recipe(tmp_path, "cnn-fusion", fusion={"steps": 60, "batch": 32})
    design = sabinn.train(recipe, nights, tmp_path / "design")
    scores = design.model.accuracy["by_subject"]
    assert scores["accuracy"] > 0.9 > scores["baselines"]["always_normal"]["accuracy"]
    assert scores["cohorts"]["UCDDB 1.0.0"]["subject_count"] == 4
    assert len(sabinn.evaluate(design, nights)["seen_in_training"]) == 4
    rows = SeparableCnn().predict(design, {"recording": nights / "ucddb001.rec"}).rows
    # The windows at 120 s, 300 s and so on start with an event, and those at 180 s, 360 s and so on just before one.
    assert rows[0] == ("0", "")
    assert {row[1] for row in rows[4:-2:6]} == {"1"}
    assert {row[1] for row in rows[6::6]} == {"0"}


def test_reproduce_scores_only_the_networks_whose_signals_it_has(nights, tmp_path, monkeypatch):
    recipes = {name: load_recipe(tiny_recipe(tmp_path, name)) for name in reproduction.EXPERIMENTS["accuracy"]}
    monkeypatch.setattr(reproduction, "_bundled_recipe", recipes.get)
    monkeypatch.setitem(reproduction.EXPERIMENTS, "variants", {"2-bit weights": {"weight_bits": 2}})
    tracks = [track for track in read_tracks([nights], BOTH) if track.signal == "spo2" or track.subject == "ucddb000"]
    monkeypatch.setattr(reproduction.data_sets, "read_tracks", lambda *_: tracks)
    _, accuracies, variants = SeparableCnn().reproduce([nights]).tables
    accuracy_of = {row[0]: row[1] for row in accuracies.rows}
    assert accuracy_of["cnn-ecg, plain"] == accuracy_of["cnn-fusion, separable"] == "not measured"
    assert float(accuracy_of["cnn-spo2, plain"].split()[0]) > 90
    assert [row[0] for row in variants.rows] == ["cnn-spo2", "2-bit weights"]


def test_the_joined_model_is_its_last_layer_on_its_branches():
    branches = [load_design(name).model for name in ("cnn-ecg", "cnn-spo2")]
    rng = np.random.default_rng(0)
    inputs = tuple(fusion.feature_inputs(branches))
    last = Layer(tuple(map(tuple, rng.integers(-3, 4, (len(inputs), 2)).tolist())), (5, -7))
    head = Model(8, 32, inputs, (last,), output=Output("class"))
    samples = [rng.normal(0, 0.5, (5, 1536)), rng.integers(88, 100, (5, 96))]
    codes = [encode(branch, signal) for branch, signal in zip(branches, samples, strict=True)]
    features = fusion.features(branches, np.hstack(codes))
    joined = fusion.join(branches, head)
    assert np.array_equal(activations(joined, encode(joined, np.hstack(samples)))[-1], activations(head, features)[-1])
    assert evaluation.signals_of(joined) == BOTH


def test_a_table_of_spo2_gets_a_class_for_each_window(tmp_path):
    values = [97] * 30 + [*range(92, 77, -1), *range(78, 93)] + [0] * 30 + [96] * 20
    path = tmp_path / "night.csv"
    path.write_text("t_s,spo2\n" + "".join(f"{t},{v}\n" for t, v in enumerate(values)))
    result = CliRunner().invoke(cli, ["predict", "cnn-spo2", "--spo2", str(path)])
    assert result.stdout.split() == ["start_s,apnea", "0,0", "30,1", "60,", "90,0"]
    with pytest.raises(InputError, match="--alarm-after: has no meaning for cnn-spo2"):
        SeparableCnn().predict(load_design("cnn-spo2"), {"spo2": path, "alarm_after": 2})
    with pytest.raises(InputError, match="needs an ECG; give --recording"):
        SeparableCnn().predict(load_design("cnn-ecg"), {})


def test_a_model_of_other_inputs_is_refused():
    model = load_design("cnn-spo2").model
    with pytest.raises(ModelError, match="are not 12 s of SpO2"):
        evaluation.signals_of(replace(model, inputs=(replace(model.inputs[0], quantiser=None), *model.inputs[1:])))


def test_a_recipe_that_does_not_fit_is_refused(tmp_path):
    path = tmp_path / "r.yaml"
    path.write_text((REPO / "train/cnn-spo2.yaml").read_text().replace("size: 15", "size: 50"))
    with pytest.raises(InputError, match=r"branches\[0\]: convolutions\[2\] leaves nothing of its 43 rows"):
        load_recipe(path)


def test_the_small_recipe_is_the_variant_that_validation_chose():
    variants = json.loads((REPO / "reports/paper/cnn.json").read_text())["variants"]
    large = load_recipe(REPO / "train/cnn-spo2.yaml")
    small = load_recipe(REPO / "train/cnn-spo2-small.yaml")
    name = reproduction.smallest_variant(variants["trials"])
    chosen = reproduction.with_network_settings(large, reproduction.EXPERIMENTS["variants"][name])
    assert small.branches == chosen.branches
