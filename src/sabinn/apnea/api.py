"""The public functions that read recordings. Each imports what it needs when it is called."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sabinn.design import Design, folder, load_design
from sabinn.design.arguments import DesignLike, Where, as_design, as_paths
from sabinn.plumbing.errors import InputError
from sabinn.plumbing.files import write_text

if TYPE_CHECKING:
    from sabinn.apnea.answers import Answers
    from sabinn.apnea.monitor.model import Outputs

_CLASSES = ["normal", "apnea"]
_ALARM_AFTER = 2


def train(recipe: Where, data: Where | Sequence[Where], out: Where) -> Design:
    """Train by a bundled recipe or a recipe file on the folders `data`, and write the design folder `out`."""
    from sabinn.apnea import signals, training

    path = training.find_recipe(str(recipe))
    settings = training.load_recipe(path)
    folder.check_writable(Path(out))
    model = training.train(settings, signals.read_folders(as_paths(data)), str(path))
    front_end = {"front_end": True} if model.night else {}
    folder.write_design(Path(out), model, description=settings.description, classes=_CLASSES, **front_end)
    return load_design(Path(out).absolute())


@contextmanager
def _opened(design: DesignLike) -> Iterator[Design]:
    """A fault in the model is laid to the design as the user named it."""
    loaded = as_design(design)
    with (loaded if loaded is design else replace(loaded, name=str(design))).blamed():
        yield loaded


def evaluate(design: DesignLike, data: Where | Sequence[Where]) -> dict[str, Any]:
    """The integer model's scores on labelled recordings: pooled, and under `cohorts` and `subjects`."""
    from sabinn.apnea import signals, training
    from sabinn.apnea.monitor import low_oxygen, stimuli

    with _opened(design) as loaded:
        nights = signals.read_folders(as_paths(data))
        result = training.evaluate(loaded.model, nights)
    low = low_oxygen.LowOxygen.of(loaded.settings.parameters)
    for night in nights:
        alarms, hours = len(low.rises(stimuli.of_recording(night))), round(len(night.spo2.readings) / 3600, 2)
        result["subjects"].get(night.subject, {}).update(hours=hours, low_oxygen_alarms=alarms)
    return result


@contextmanager
def _answers(
    design: DesignLike, files: Sequence[Where | None], alarm_after: int, report: Where | None, **options: Any
) -> Iterator["Answers"]:
    from sabinn.apnea import signals
    from sabinn.apnea.answers import Answers
    from sabinn.apnea.monitor import low_oxygen, model

    chosen = {name: value for name in low_oxygen.PARAMETERS if (value := options.pop(name, None)) is not None}
    ranges = low_oxygen.PARAMETERS | {"alarm_after": (0, 2**model.ALARM_AFTER_BITS - 1)}
    for name, value in (chosen | {"alarm_after": alarm_after}).items():
        if value not in range(ranges[name][0], ranges[name][1] + 1):
            raise InputError(f"--{name.replace('_', '-')}: is {value}; give {ranges[name][0]} to {ranges[name][1]}")
    if report and Path(report).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{report}: --report: name a file that ends in .html")
    spo2, beats, recording = files
    with _opened(design) as loaded:
        low = low_oxygen.LowOxygen.of(loaded.settings.parameters | chosen)
        answers = Answers(loaded, signals.read_night(spo2, beats, recording, **options), alarm_after, low)
        if answers.lacks_beats and not (beats or recording):
            raise InputError(f"{loaded.name}: needs heart beats; give --beats, or use `monitor`, which needs only SpO2")
        yield answers
        answers.warn()
        if report:
            from sabinn.apnea import night_page

            write_text(Path(report), night_page.html(answers))


def predict(
    design: DesignLike,
    *,
    spo2: Where | None = None,
    beats: Where | None = None,
    recording: Where | None = None,
    report: Where | None = None,
    **options: Any,
) -> list[int | None]:
    """The class of each 30 s of a night, or None where signal is missing. `report` is an HTML file to draw it in.

    Give `spo2`, with `beats` if the design needs them, or `recording`. `options` are those of `sabinn predict`.
    """
    with _answers(design, (spo2, beats, recording), _ALARM_AFTER, report, **options) as answers:
        return answers.classes


def replay(
    design: DesignLike,
    *,
    spo2: Where | None = None,
    beats: Where | None = None,
    recording: Where | None = None,
    alarm_after: int = _ALARM_AFTER,
    report: Where | None = None,
    **options: Any,
) -> list["Outputs"]:
    """A monitor's outputs after each 30 s of a night: `apnea`, `signal_lost`, `alarm`, `events` and `low_oxygen`."""
    with _answers(design, (spo2, beats, recording), alarm_after, report, **options) as answers:
        return answers.outputs


def reproduce(data: Where | Sequence[Where], out: Where | None = None) -> dict[str, Any]:
    """Repeat the paper's training experiments; with `out`, also write them there."""
    from sabinn.apnea import signals
    from sabinn.apnea.paper import experiments, report
    from sabinn.plumbing import workspace

    if out:
        workspace.check_ours(Path(out))
    result = experiments.reproduce(signals.read_folders(as_paths(data)))
    if out:
        with workspace.claim(Path(out)):
            report.write_result(result, Path(out))
    return result


def download(name: str, out: Where, *, mirror: str | None = None) -> Path:
    """Fetch `apnea-ecg` or `ucddb` from PhysioNet into a folder of that name under `out`, and return that folder."""
    from sabinn.apnea.signals import download as source

    return source.download(name, Path(out), mirror or source.PHYSIONET)
