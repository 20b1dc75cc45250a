"""This module repeats as much of the paper as the given data allows.

Any EEG gives the features' numerical error. UCDDB's labels give the frame counts and the baseline. The accuracy needs
UCDDB's signals too.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sabinn.papers.eeg import channel, frames, iss, reference, svm, training
from sabinn.papers.eeg.channel import SampleScale
from sabinn.papers.eeg.frames import NORMAL_RULES, FrameSelection
from sabinn.papers.eeg.training import TEST_FRAMES, TRAINING_FRAMES
from sabinn.papers.recordings.data_sets import ucddb
from sabinn.papers.recordings.recording import FloatArray
from sabinn.papers.recordings.waveforms.formats import has_waveform_suffix, open_recording
from sabinn.report import accuracy
from sabinn.training import ExperimentReport, ResultTable
from sabinn.util import progress
from sabinn.util.errors import InputError

_PAPER_FRAME_COUNTS = {"Table 2": TRAINING_FRAMES, "Table 3": TEST_FRAMES}
_PAPER_ACCURACY = {"within_subjects": 0.9481, "new_subjects": 0.9113}
# The two floating-point references, and whether each takes moments about the frame's mean.
_IS_CENTRED = {"about_zero": False, "about_the_mean": True}
_PERCENTILES = {"median": 50, "percentile_99": 99, "worst": 100}
_METHOD = (
    "An event gives a frame for each whole 10 s from its start, four at most, and as many frames are normal. The paper "
    "does not say how it chose its frames; this rule gives its counts."
)


class _ReportSection(NamedTuple):
    tables: list[ResultTable]
    data: dict[str, Any]


def reproduce(folders: Sequence[Path]) -> ExperimentReport:
    """Run every experiment for which the folders have data. Raises InputError if they have none."""
    records = frames.find_records(folders)
    recordings = find_eeg_recordings(folders)
    if not records and not recordings:
        raise InputError("--data: holds neither UCDDB's files nor an EDF recording of EEG; name a folder that does")
    sections = {
        "front_end": _feature_error_section(recordings),
        "frames": _frame_count_section(records),
        "baseline": _baseline_section(records),
        "accuracy": _accuracy_section(folders, records),
    }
    tables = [table for section in sections.values() for table in section.tables]
    data = {name: section.data for name, section in sections.items()}
    return ExperimentReport("eeg", "Apnea from EEG", _METHOD, tables, data)


def find_eeg_recordings(folders: Sequence[Path]) -> list[Path]:
    """Return the waveform files in the folders that have a usable EEG lead. WFDB records are skipped."""
    recordings = []
    for folder in folders:
        for path in sorted(folder.glob("*")):
            if has_waveform_suffix(path) and path.suffix != ".hea" and channel.find_leads(open_recording(path)):
                recordings.append(path)
    return recordings


def accuracy_rows(scores: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    """Yield a table row for each rule and protocol in `scores`, each followed by a row for its baseline."""
    for rule, description in NORMAL_RULES.items():
        for protocol, metrics in scores.get(rule, {}).items():
            yield accuracy.score_row(f"{_protocol_title(protocol)}, {description}", metrics)
            yield accuracy.score_row("· asleep means apnea", metrics["baselines"][training.BASELINE])


def _protocol_title(protocol: str) -> str:
    return protocol.replace("_", " ").capitalize()


def _relative_errors(path: Path) -> dict[str, FloatArray]:
    """Return, for each reference, the relative error of each feature (column) in each valid frame (row)."""
    eeg = channel.read_eeg(open_recording(path))
    scale = SampleScale() if eeg.unit == channel.MICROVOLT else SampleScale.fit(eeg.unit, eeg.values)
    features, is_flat = iss.extract_features(scale.quantise(eeg.values, eeg.unit, path))
    errors = {}
    for name, centred in _IS_CENTRED.items():
        expected = reference.features(np.nan_to_num(eeg.values) / scale.step, centred=centred)
        errors[name] = np.abs(features[~is_flat] * svm.FEATURE_SCALES / expected[~is_flat] - 1)
    return errors


def _percentiles(errors: FloatArray) -> dict[str, float]:
    return {name: round(float(np.percentile(errors, percent)), 6) for name, percent in _PERCENTILES.items()}


def _feature_error_section(paths: Sequence[Path]) -> _ReportSection:
    title = "The front end against floating point"
    by_recording = [_relative_errors(path) for path in progress.track(paths, "Measuring EEG")]
    frame_count = sum(len(errors["about_zero"]) for errors in by_recording)
    if not frame_count:
        return _ReportSection([ResultTable(title, (), (), "Not measured: the folders hold no frame of EEG.")], {})

    data: dict[str, Any] = {}
    rows = []
    for column, feature in enumerate(svm.FEATURES):
        data[feature.name] = {}
        cells = [feature.name.replace("_", " of ")]
        for name in _IS_CENTRED:
            percentiles = _percentiles(np.concatenate([errors[name][:, column] for errors in by_recording]))
            data[feature.name][name] = percentiles
            cells += [f"{value:.3%}" for value in percentiles.values()]
        rows.append(tuple(cells))
    note = (
        f"Relative error of the bit-exact model in {frame_count:,} frames of {', '.join(path.stem for path in paths)}, "
        "at 128 Hz, against SciPy on the unrounded signal. Moments are about zero, as in the paper's hardware; the "
        "centred columns compare with its equations, which first take out each frame's mean."
    )
    headings = ("Feature", "Median", "99 % of frames", "Worst", "Centred: median", "99 %", "Worst")
    return _ReportSection([ResultTable(title, headings, rows, note)], {"frames": frame_count, "relative_error": data})


def _frame_count_section(records: Mapping[str, Path]) -> _ReportSection:
    data = {}
    rows = []
    for paper_table, paper_counts in _PAPER_FRAME_COUNTS.items():
        for name, paper_count in paper_counts.items():
            count = None
            outcome = ("–", "not measured")
            if name in records:
                events = ucddb.read_events(records[name] / f"{name}_respevt.txt")
                # Each apnea frame is matched by a normal one.
                count = 2 * sum(frames.frames_per_event(event.seconds) for event in events)
                outcome = (str(count), "met" if count == paper_count else "missed")
            data[name] = {"paper": paper_count, "measured": count}
            rows.append((paper_table, name, str(paper_count), *outcome))
    return _ReportSection([ResultTable("Frames of each subject", ("", "Subject", "Paper", "Here", ""), rows)], data)


def _score_baseline(selections: Sequence[FrameSelection]) -> tuple[float, float]:
    """Return the baseline's mean accuracy over subjects, and the share of normal frames in which they are awake."""
    accuracies = []
    normal_count = 0
    awake_count = 0
    for selection in selections:
        if len(selection.labels):
            accuracies.append(np.mean(selection.asleep == selection.labels))
        is_awake = ~selection.asleep[selection.labels == 0]
        normal_count += len(is_awake)
        awake_count += int(is_awake.sum())
    mean_accuracy = float(np.mean(accuracies)) if accuracies else 0.0
    return mean_accuracy, awake_count / max(1, normal_count)


def _baseline_section(records: Mapping[str, Path]) -> _ReportSection:
    starts_s: dict[str, int] = {}
    for folder in dict.fromkeys(records.values()):
        starts_s |= ucddb.listed_starts(folder)

    data: dict[str, Any] = {}
    rows = []
    for paper_table, paper_counts in _PAPER_FRAME_COUNTS.items():
        names = [name for name in paper_counts if name in records and name in starts_s]
        if not names:
            continue
        data[paper_table] = {}
        for rule, description in NORMAL_RULES.items():
            selections = [frames.select_frames(records[name], name, starts_s[name], rule) for name in names]
            score, awake_share = _score_baseline(selections)
            data[paper_table][rule] = {"subjects": names, "accuracy": round(score, 4), "awake": round(awake_share, 4)}
            subjects = f"{paper_table}, {len(names)} of {len(paper_counts)} subjects"
            rows.append((subjects, description, f"{awake_share:.1%}", f"{score:.1%}"))

    if rows:
        note = "It reads the experts' sleep stages, and no EEG. Accuracy is the mean over subjects."
    else:
        note = "Not measured: it needs UCDDB's event and stage files, and SubjectDetails.xls."
    headings = ("Subjects", "Choice", "Normal frames awake", "Accuracy")
    return _ReportSection([ResultTable("The baseline: asleep means apnea", headings, rows, note)], data)


def _accuracy_section(folders: Sequence[Path], records: Mapping[str, Path]) -> _ReportSection:
    headings = ("", "Paper", "Here", "")
    if not all(frames.has_signals(records, name) for name in TRAINING_FRAMES | TEST_FRAMES):
        rows = [(_protocol_title(name), f"{paper:.2%}", "–", "not measured") for name, paper in _PAPER_ACCURACY.items()]
        note = "Accuracy needs the .rec files of the paper's ten subjects."
        return _ReportSection([ResultTable("Accuracy", headings, rows, note)], {})

    scores = dict(training.train(training.EegRecipe(), folders, "the recipe eeg").accuracy)
    rows = []
    for name, paper in _PAPER_ACCURACY.items():
        measured = scores["paper"][name]["accuracy"]
        verdict = "met" if measured >= paper else "missed"
        rows.append((_protocol_title(name), f"{paper:.2%}", f"{measured:.2%}", verdict))
    every_protocol = ResultTable("Every protocol", accuracy.HEADINGS, list(accuracy_rows(scores)))
    return _ReportSection([ResultTable("Accuracy", headings, rows), every_protocol], scores)
