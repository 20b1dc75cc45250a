"""What the commands do, as functions. Each imports what it needs when it is called, so that none slows the others."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sabinn.checks import Check
from sabinn.design import Design, load_design
from sabinn.errors import InputError
from sabinn.network import ModelError

if TYPE_CHECKING:
    from sabinn.asic.environment import Environment
    from sabinn.monitor.model import Outputs
    from sabinn.report.comparison import Comparison
    from sabinn.signals import Recording

Where = str | Path
DesignLike = Design | str | Path
_MOST_WORKERS = 1024


def _design(design: DesignLike) -> Design:
    return design if isinstance(design, Design) else load_design(design)


def _paths(places: Where | Sequence[Where]) -> list[Path]:
    return [Path(places)] if isinstance(places, str | Path) else [Path(place) for place in places]


@contextmanager
def _blaming(design: DesignLike) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise InputError(f"{design.name if isinstance(design, Design) else design}: {error}") from None


def _environment(engine: str, tools: str, timing_libs: Where | None) -> "Environment":
    from sabinn.asic.environment import Environment

    return Environment.find(engine, tools, timing_libs)


def build(
    design: DesignLike,
    out: Where,
    *,
    engine: str = "librelane",
    tools: str = "wheels",
    timing_libs: Where | None = None,
) -> dict[str, Any]:
    """Take a design to a checked GDS in `out`, and return the content of report.json. A failed check raises nothing."""
    from sabinn import pipeline

    return pipeline.build(_design(design), Path(out), _environment(engine, tools, timing_libs))


def write_rtl(design: DesignLike, out: Where) -> list[Path]:
    """Write the Verilog to `out`/rtl, and return its files."""
    from sabinn import pipeline

    return pipeline.write_rtl(_design(design), Path(out))


def prove(design: DesignLike, data: Where | Sequence[Where] = ()) -> dict[str, Check]:
    """Simulate and prove the Verilog against the integer model. A monitor also replays the nights in `data`."""
    from sabinn import pipeline, signals

    loaded, folders = _design(design), _paths(data)
    if folders and not loaded.settings.front_end:
        raise InputError(f"{loaded.name}: --data: only a design with `front_end: true` takes signals; leave it out")
    return pipeline.verify(loaded, signals.read_folders(folders))


def package_for_caravel(
    design: DesignLike,
    out: Where,
    *,
    caravel_root: Where | None = None,
    engine: str = "librelane",
    tools: str = "wheels",
    timing_libs: Where | None = None,
) -> dict[str, Any]:
    """Make a submission folder, and return its report; `ready` and `blockers` are the verdict."""
    from sabinn import submission

    root = Path(caravel_root) if caravel_root else None
    return submission.package(_design(design), Path(out), _environment(engine, tools, timing_libs), root)


def write_fpga(design: DesignLike, out: Where) -> dict[str, Any]:
    """Write sources and pin constraints for a Nexys A7, and return the Artix-7 counts."""
    from sabinn.fpga.counts import write_project

    return write_project(_design(design), Path(out))


def train(recipe: Where, data: Where | Sequence[Where], out: Where) -> Design:
    """Train by a bundled recipe or a recipe file on the folders `data`, and write the design folder `out`."""
    from sabinn import signals, training

    path = training.find_recipe(str(recipe))
    settings = training.load_recipe(path)
    training.check_writable(Path(out))
    model = training.train(settings, signals.read_folders(_paths(data)), str(path))
    training.write_design(Path(out), model, settings.description)
    return load_design(Path(out).absolute())


def evaluate(design: DesignLike, data: Where | Sequence[Where]) -> dict[str, Any]:
    """The integer model's scores on labelled recordings: pooled, and under `cohorts` and `subjects`."""
    from sabinn import signals, training

    with _blaming(design):
        return training.evaluate(_design(design).model, signals.read_folders(_paths(data)))


def _night(spo2: Where | None, beats: Where | None, recording: Where | None) -> "Recording":
    from sabinn import signals

    if spo2 and beats and not recording:
        return signals.read_tables(Path(spo2), Path(beats))
    if recording and not (spo2 or beats):
        return signals.read_recording(Path(recording))
    raise InputError("give both --spo2 and --beats, or else --recording")


def predict(
    design: DesignLike, *, spo2: Where | None = None, beats: Where | None = None, recording: Where | None = None
) -> list[int | None]:
    """The class of each 30 s of a night, or None where signal is missing. Give `spo2` and `beats`, or `recording`."""
    from sabinn import training

    loaded = _design(design)
    if loaded.settings.front_end:
        windows = replay(loaded, spo2=spo2, beats=beats, recording=recording)
        return [None if window.signal_lost else int(window.apnea) for window in windows]
    with _blaming(design):
        return training.predict(loaded.model, _night(spo2, beats, recording))


def replay(
    design: DesignLike,
    *,
    spo2: Where | None = None,
    beats: Where | None = None,
    recording: Where | None = None,
    alarm_after: int = 2,
) -> list["Outputs"]:
    """A monitor's outputs after each 30 s of a night: `apnea`, `signal_lost`, `alarm` and `events`."""
    from sabinn.monitor import model, stimuli

    if not 0 <= alarm_after < 2**model.ALARM_AFTER_BITS:
        raise InputError(f"--alarm-after: is {alarm_after}; give 0 to {2**model.ALARM_AFTER_BITS - 1}")
    with _blaming(design):
        return model.replay(_design(design).model, stimuli.of_recording(_night(spo2, beats, recording)), alarm_after)


def reproduce(data: Where | Sequence[Where], out: Where | None = None) -> dict[str, Any]:
    """Repeat the paper's training experiments; with `out`, also write them there."""
    from sabinn import signals, workspace
    from sabinn.report import reproduction
    from sabinn.training import paper

    if out:
        workspace.check_ours(Path(out))
    result = paper.reproduce(signals.read_folders(_paths(data)))
    if out:
        with workspace.claim(Path(out)):
            reproduction.write_result(result, Path(out))
    return result


def download(name: str, out: Where, *, mirror: str | None = None) -> Path:
    """Fetch `apnea-ecg` or `ucddb` from PhysioNet into a folder of that name under `out`, and return that folder."""
    from sabinn.signals import download as source

    return source.download(name, Path(out), mirror or source.PHYSIONET)


def run_sweep(
    sweep: Where,
    out: Where,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    engine: str = "librelane",
    tools: str = "wheels",
    timing_libs: Where | None = None,
) -> dict[str, Any]:
    """Run a sweep file or a bundled sweep in `out`, and return the content of sweep.json."""
    from sabinn import process
    from sabinn.explore.search import explore
    from sabinn.explore.sweep import load_sweep

    if workers is not None and scheduler is not None:
        raise InputError("--workers: is for local workers; leave it out with --scheduler")
    if workers is not None and not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"--workers: is {workers}; give 1 to {_MOST_WORKERS}")
    environment = _environment(engine, tools, timing_libs)
    return explore(load_sweep(sweep), Path(out), environment, scheduler, workers or process.cores())


def compare(runs: Sequence[Where], *, tolerance: float = 1.0) -> "Comparison":
    """Build folders or reports side by side. A figure over `tolerance` per cent worse than the first's regresses."""
    from sabinn.report import comparison

    return comparison.compare(_paths(runs), tolerance)
