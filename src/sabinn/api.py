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

Where = str | Path
DesignLike = Design | str | Path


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


def verify(design: DesignLike) -> dict[str, Check]:
    """Simulate and prove the Verilog against the integer model."""
    from sabinn import pipeline

    return pipeline.verify(_design(design))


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


def predict(
    design: DesignLike, *, spo2: Where | None = None, beats: Where | None = None, recording: Where | None = None
) -> list[int | None]:
    """The class of each 30 s of a night, or None where signal is missing. Give `spo2` and `beats`, or `recording`."""
    from sabinn import signals, training

    loaded = _design(design)
    if spo2 and beats and not recording:
        night = signals.read_tables(Path(spo2), Path(beats))
    elif recording and not (spo2 or beats):
        night = signals.read_recording(Path(recording))
    else:
        raise InputError("give both --spo2 and --beats, or else --recording")
    with _blaming(design):
        return training.predict(loaded.model, night)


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
