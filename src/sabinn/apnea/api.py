"""The public functions that read recordings. Each imports what it needs when it is called."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sabinn.design import Design, folder, load_design
from sabinn.design.arguments import DesignLike, Where, as_design, as_paths
from sabinn.plumbing.errors import InputError

if TYPE_CHECKING:
    from sabinn.apnea.monitor.model import Outputs

_CLASSES = ["normal", "apnea"]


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

    with _opened(design) as loaded:
        return training.evaluate(loaded.model, signals.read_folders(as_paths(data)))


def predict(
    design: DesignLike,
    *,
    spo2: Where | None = None,
    beats: Where | None = None,
    recording: Where | None = None,
    **choices: Any,
) -> list[int | None]:
    """The class of each 30 s of a night, or None where signal is missing. Give `spo2` and `beats`, or `recording`."""
    from sabinn.apnea import signals, training

    with _opened(design) as loaded:
        return training.predict(loaded.model, signals.read_night(spo2, beats, recording, **choices))


def replay(
    design: DesignLike,
    *,
    spo2: Where | None = None,
    beats: Where | None = None,
    recording: Where | None = None,
    alarm_after: int = 2,
    **choices: Any,
) -> list["Outputs"]:
    """A monitor's outputs after each 30 s of a night: `apnea`, `signal_lost`, `alarm` and `events`."""
    from sabinn.apnea import signals
    from sabinn.apnea.monitor import model, stimuli

    if not 0 <= alarm_after < 2**model.ALARM_AFTER_BITS:
        raise InputError(f"--alarm-after: is {alarm_after}; give 0 to {2**model.ALARM_AFTER_BITS - 1}")
    with _opened(design) as loaded:
        night = signals.read_night(spo2, beats, recording, **choices)
        return model.replay(loaded.model, stimuli.of_recording(night), alarm_after)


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
