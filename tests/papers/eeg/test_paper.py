"""Test training, evaluation and prediction, on files in UCDDB's format.

Their EEG is real, but from other people, and doubled during events: no accuracy here says anything of apnea.
"""

import datetime
import json
import shutil

import edfio
import numpy as np
import pytest
from click.testing import CliRunner
from scipy.signal import resample_poly
from support import shared

import sabinn
from sabinn.cli.models import predict
from sabinn.design import load_design
from sabinn.network import classify
from sabinn.papers.eeg import frames, stimuli, svm, training
from sabinn.papers.eeg.paper import Eeg
from sabinn.papers.recordings.data_sets import ucddb
from sabinn.util.errors import InputError

pytestmark = pytest.mark.slow

SUBJECTS = {"ucddb011": "SC4001E0", "ucddb018": "SC4011E0", "ucddb022": "SC4031E0"}


def write_edf(path, values, labels=("C3A2", "C4A1"), unit="NV", rate=128, start_s=0):
    signals = [edfio.EdfSignal(values, rate, label=label, physical_dimension=unit) for label in labels]
    edfio.Edf(signals, starttime=datetime.time(start_s // 3600, start_s // 60 % 60, start_s % 60)).write(path)
    return path


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ucddb")
    labels = shared("data/ucddb")
    for name, eeg_source in SUBJECTS.items():
        for kind in ("respevt", "stage"):
            shutil.copy(labels / f"{name}_{kind}.txt", folder)
        start_s = ucddb.listed_starts(labels)[name]
        seconds = len(ucddb.read_sleep(folder / f"{name}_stage.txt"))
        real = edfio.read_edf(shared(f"data/sleep-edf-awake/{eeg_source}.edf")).signals[0].data
        values = np.resize(resample_poly(real, 32, 25), 128 * seconds) / 1000
        for begin, length in ucddb.event_spans(folder / f"{name}_respevt.txt", start_s, seconds):
            values[128 * begin : 128 * (begin + length)] *= 2
        write_edf(folder / f"{name}.rec", values, start_s=start_s)
    (folder / "recipe.yaml").write_text("paper: eeg\nsubjects: [ucddb011, ucddb022]\ntest_subjects: [ucddb018]\n")
    return folder


@pytest.fixture(scope="module")
def trained(nights, tmp_path_factory):
    return sabinn.train(nights / "recipe.yaml", nights, tmp_path_factory.mktemp("design"))


def test_training_finds_the_planted_difference_by_every_protocol(trained):
    accuracy = trained.model.accuracy
    for rule in ("start", "sleep"):
        assert list(accuracy[rule]) == ["within_subjects", "new_subjects", "by_subject"]
        assert accuracy[rule]["within_subjects"]["accuracy"] > 0.7
        metrics = accuracy[rule]["by_subject"]["subjects"]["ucddb011"]
        assert (
            sum(count for count in metrics.values() if isinstance(count, int)) == training.TRAINING_FRAMES["ucddb011"]
        )
    start, sleep = (accuracy[key]["by_subject"]["baselines"]["asleep_means_apnea"] for key in ("start", "sleep"))
    assert start["accuracy"] > 0.85 and sleep["specificity"] == 0
    assert "paper" not in accuracy, "these are not the paper's ten subjects"
    assert "Load " in Eeg().training_tables(trained.model)[0].note


def test_the_trained_words_reach_the_chips_ports(trained, tmp_path):
    sabinn.write_rtl(trained, tmp_path)
    ports = json.loads((tmp_path / "ports.json").read_text())
    words = svm.words_from_model(trained.model)
    assert list(ports["load"].values()) == words == stimuli.excerpt_frames(trained.model, True)[0].svm_words
    assert ports["sample"]["unit"] == "NV"


def test_evaluation_repeats_the_held_out_score(trained, nights):
    result = sabinn.evaluate(trained, nights)
    held_out = trained.model.accuracy["start"]["new_subjects"]["subjects"]["ucddb018"]
    assert result["start"]["subjects"]["ucddb018"] == held_out
    assert result["seen_in_training"] == ["ucddb011", "ucddb022"]
    assert len(Eeg().evaluation_tables(result)[0].rows) == 4


def test_the_integer_svm_agrees_with_scikit_learn():
    from sklearn.svm import SVC

    rng = np.random.default_rng(0)
    features = (rng.normal(size=(400, 4)) * [700, 500, 2000, 90_000] + [3000, 3000, 38_000, 500_000]).astype(int)
    standardised = (features - features.mean(axis=0)) / features.std(axis=0)
    labels = (standardised @ [1, -1, 1, 1] + rng.normal(size=400) > 0.5).astype(int)
    found = classify(svm.model_from_words(training.fit_svm(features, labels, 1)), features)
    assert np.mean(found == SVC(kernel="linear").fit(standardised, labels).predict(standardised)) > 0.99


def test_the_papers_frame_counts_and_the_baseline_come_from_the_labels_alone():
    found = sabinn.reproduce(shared("data/ucddb"), paper="eeg")
    counted = [row for row in found["frames"].values() if row["measured"] is not None]
    assert len(counted) >= 8 and all(row["measured"] == row["paper"] for row in counted)
    assert all(
        group["start"]["accuracy"] > 0.9 > 0.55 > group["sleep"]["accuracy"] for group in found["baseline"].values()
    )
    assert found["accuracy"] == found["front_end"] == {}


def test_frames_follow_the_events_and_normal_ones_avoid_them(tmp_path):
    (tmp_path / "a_respevt.txt").write_text(" Time Type\n00:00:05  HYP-O  25\n00:01:00  APNEA-O  9\n")
    (tmp_path / "a_stage.txt").write_text("0\n2\n2\n8\n")
    start, sleep = (frames.select_frames(tmp_path, "a", 86390, rule) for rule in ("start", "sleep"))
    assert (start.starts_s.tolist(), sleep.starts_s.tolist()) == ([15, 25, 0, 40], [15, 25, 40, 80])
    assert start.labels.tolist() == [1, 1, 0, 0] and start.asleep.tolist() == [False, False, False, True]


def test_predict_gives_a_row_per_frame_and_no_class_without_signal_or_weights(trained, tmp_path):
    values = np.concatenate([stimuli.excerpt().samples / 64, np.zeros(35 * 128)])
    rows = Eeg().predict(trained, {"recording": write_edf(tmp_path / "a.edf", values / 1000)}).rows
    assert [(row[0], row[1] in ("0", "1")) for row in rows] == [(str(10 * n), n < 3) for n in range(5)]
    energies = []
    for unit, factor in {"uV": 1, "mV": 1e-3}.items():
        path = write_edf(tmp_path / f"{unit}.edf", values * factor, ["EEG Pz-Oz"], unit)
        lines = CliRunner().invoke(predict, ["eeg", "--recording", str(path)]).stdout.split()
        assert [line.split(",")[1] for line in lines] == ["apnea", *[""] * 5]
        energies.append(float(lines[1].split(",")[-1]))
    assert energies[0] == pytest.approx(energies[1], rel=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"unit": "uV"}, "is in 'µV', but the model takes 'NV'"),
        ({"labels": ["ECG"]}, "needs C3-A2 or C4-A1"),
        ({"rate": 64}, "is sampled too slowly for the beta band"),
        ({"rate": 512}, "is shorter than a frame"),
    ],
)
def test_an_unsuitable_recording_is_refused(trained, changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Eeg().predict(trained, {"recording": write_edf(tmp_path / "a.edf", stimuli.excerpt().samples / 64, **changes)})


def test_training_and_scoring_say_what_they_lack(tmp_path):
    with pytest.raises(InputError, match=r"lacks the \.rec files of ucddb003, "):
        sabinn.train("eeg-sleep", tmp_path, tmp_path / "out")
    with pytest.raises(InputError, match="holds no weights"):
        sabinn.evaluate(load_design("eeg"), tmp_path)
