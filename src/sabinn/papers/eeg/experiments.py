"""What can be repeated of the paper, by what the folders hold: any EEG, UCDDB's labels, or UCDDB whole."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.papers.eeg import bands, channel, frames, front_end, svm, training
from sabinn.papers.eeg.frames import NORMALS
from sabinn.papers.eeg.training import TEST_FRAMES, TRAINING_FRAMES
from sabinn.papers.recordings.data_sets import ucddb
from sabinn.papers.recordings.waveforms.formats import has_waveform_suffix, open_recording
from sabinn.report import accuracy
from sabinn.training import ExperimentReport, ResultTable
from sabinn.util import progress
from sabinn.util.errors import InputError

_GROUPS = {"Table 2": TRAINING_FRAMES, "Table 3": TEST_FRAMES}
_CLAIMS = {"within_subjects": 0.9481, "new_subjects": 0.9113}
_REFERENCES = {"about_zero": False, "about_the_mean": True}
_UNMEASURED = "not measured"
_METHOD = (
    "An event gives a frame for each whole 10 s from its start, four at most, and as many frames are normal. The paper "
    "does not say how it chose its frames; this rule gives its counts."
)


def recordings(folders: Sequence[Path]) -> list[Path]:
    """Those that hold EEG."""
    named = (path for folder in folders for path in sorted(folder.glob("*")) if has_waveform_suffix(path))
    return [path for path in named if path.suffix != ".hea" and channel.leads(open_recording(path))[0]]


def _errors(path: Path) -> Iterator[np.typing.NDArray[np.float64]]:
    """Against each reference, each feature's relative error in each frame that is not void."""
    eeg = channel.read(open_recording(path))
    scale = channel.Scale() if eeg.unit == channel.MICROVOLT else channel.Scale.fitting(eeg.unit, eeg.values)
    found, void = front_end.measure(scale.samples(eeg.values, eeg.unit, path))
    for centred in _REFERENCES.values():
        wanted = bands.features(np.nan_to_num(eeg.values) / scale.step, centred=centred)
        yield np.abs(found[~void] * svm.STEPS / wanted[~void] - 1)


def _precision(paths: Sequence[Path]) -> tuple[ResultTable, dict[str, Any]]:
    title, each = (
        "The front end against floating point",
        [[*_errors(p)] for p in progress.track(paths, "Measuring EEG")],
    )
    errors = {name: np.concatenate(parts) for name, parts in zip(_REFERENCES, zip(*each, strict=True), strict=False)}
    if not (count := len(errors.get("about_zero", ()))):
        return ResultTable(title, (), (), "Not measured: the folders hold no frame of EEG."), {}
    levels = {"median": 50, "percentile_99": 99, "worst": 100}
    data = {
        item.name: {
            name: {key: round(float(np.percentile(found[:, n], level)), 6) for key, level in levels.items()}
            for name, found in errors.items()
        }
        for n, item in enumerate(svm.INPUTS)
    }
    rows = [
        (name.replace("_", " of "), *(f"{value:.3%}" for found in own.values() for value in found.values()))
        for name, own in data.items()
    ]
    note = (
        f"Relative error of the bit-exact model in {count:,} frames of {', '.join(path.stem for path in paths)}, at "
        "128 Hz, against SciPy on the unrounded signal. Moments are about zero, as in the paper's hardware; the "
        "centred columns compare with its equations, which first take out each frame's mean."
    )
    headings = ("Feature", "Median", "99 % of frames", "Worst", "Centred: median", "99 %", "Worst")
    return ResultTable(title, headings, rows, note), {"frames": count, "relative_error": data}


def _counts(found: Mapping[str, Path]) -> tuple[ResultTable, dict[str, Any]]:
    data, rows = {}, []
    for group, claims in _GROUPS.items():
        for name, claim in claims.items():
            events = ucddb.read_events(found[name] / f"{name}_respevt.txt") if name in found else None
            count = None if events is None else 2 * sum(frames.frames_in(event.seconds) for event in events)
            data[name] = {"paper": claim, "measured": count}
            verdict = _UNMEASURED if count is None else "met" if count == claim else "missed"
            rows.append((group, name, str(claim), "–" if count is None else str(count), verdict))
    return ResultTable("Frames of each subject", ("", "Subject", "Paper", "Here", ""), rows), data


def _baseline(found: Mapping[str, Path]) -> tuple[ResultTable, dict[str, Any]]:
    starts = {name: start for folder in set(found.values()) for name, start in ucddb.listed_starts(folder).items()}
    data, rows = dict[str, Any](), []
    for group, claims in _GROUPS.items():
        names = [name for name in claims if name in found and name in starts]
        for normal, words in NORMALS.items() if names else ():
            chosen = [frames.choose(found[name], name, starts[name], normal) for name in names]
            chosen = [each for each in chosen if len(each.labels)]
            score = float(np.mean([np.mean(each.asleep == each.labels) for each in chosen or ()] or [0]))
            awake = np.concatenate([[], *(~each.asleep[each.labels == 0] for each in chosen)])
            share = float(awake.sum() / max(1, len(awake)))
            data.setdefault(group, {})[normal] = {
                "subjects": names,
                "accuracy": round(score, 4),
                "awake": round(share, 4),
            }
            rows.append((f"{group}, {len(names)} of 5 subjects", words, f"{share:.1%}", f"{score:.1%}"))
    note = "It reads the experts' sleep stages, and no EEG. Accuracy is the mean over subjects."
    unmeasured = "Not measured: it needs UCDDB's event and stage files, and SubjectDetails.xls."
    headings = ("Subjects", "Choice", "Normal frames awake", "Accuracy")
    return ResultTable("The baseline: asleep means apnea", headings, rows, note if rows else unmeasured), data


def accuracy_rows(scores: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    for normal, words in NORMALS.items():
        for protocol, found in scores.get(normal, {}).items():
            yield accuracy.score_row(f"{protocol.replace('_', ' ').capitalize()}, {words}", found)
            yield accuracy.score_row("· asleep means apnea", found["baselines"][training.BASELINE])


def _accuracy(folders: Sequence[Path], found: Mapping[str, Path]) -> tuple[list[ResultTable], dict[str, Any]]:
    whole = all(name in found and (found[name] / f"{name}.rec").is_file() for name in TRAINING_FRAMES | TEST_FRAMES)
    scores = dict(training.train(training.Recipe(), folders, "the recipe eeg").accuracy) if whole else {}
    rows = []
    for name, claim in _CLAIMS.items():
        own = scores["paper"][name]["accuracy"] if whole else None
        outcome = ("–", _UNMEASURED) if own is None else (f"{own:.2%}", "met" if own >= claim else "missed")
        rows.append((name.replace("_", " ").capitalize(), f"{claim:.2%}", *outcome))
    note = "" if whole else "Accuracy needs the .rec files of the paper's ten subjects."
    tables = [ResultTable("Accuracy", ("", "Paper", "Here", ""), rows, note)]
    return tables + [ResultTable("Every protocol", accuracy.HEADINGS, [*accuracy_rows(scores)])] * whole, scores


def reproduce(folders: Sequence[Path]) -> ExperimentReport:
    found, paths = frames.records(folders), recordings(folders)
    if not found and not paths:
        raise InputError("--data: holds neither UCDDB's files nor an EDF recording of EEG; name a folder that does")
    parts = {"front_end": _precision(paths), "frames": _counts(found), "baseline": _baseline(found)}
    tables, scores = _accuracy(folders, found)
    data = {name: part for name, (_, part) in parts.items()} | {"accuracy": scores}
    return ExperimentReport("eeg", "Apnea from EEG", _METHOD, [*(table for table, _ in parts.values()), *tables], data)
