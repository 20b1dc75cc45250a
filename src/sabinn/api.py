"""The public functions, one for each command. Each imports its stage when it is called, to keep start-up fast."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike, NDArray

from sabinn.design import Design, load_design
from sabinn.design.arguments import DesignLike, PathLike, as_design, as_paths, opened
from sabinn.design.folder import check_writable, classes_for, write_design
from sabinn.design.settings import SOURCE_KEYS
from sabinn.quantisation import scoring
from sabinn.quantisation.notes import import_notes
from sabinn.quantisation.stored_samples import samples_for
from sabinn.samples import SamplesLike
from sabinn.util import bundled, process, progress, workspace
from sabinn.util.checks import Check
from sabinn.util.errors import InputError
from sabinn.util.paths import locale_safe_path

if TYPE_CHECKING:
    from sabinn.asic.flow.toolchain import Toolchain
    from sabinn.report.comparison import Comparison

_MAX_WORKERS = 1024


def _find_toolchain(engine: str, tools: str, timing_libs: PathLike | None) -> "Toolchain":
    from sabinn.asic.flow.toolchain import Toolchain

    return Toolchain.find(engine, tools, timing_libs)


def _optional_path(path: PathLike | None) -> Path | None:
    return Path(path) if path else None


def _print_notes(notes: Sequence[str]) -> None:
    """Show what was assumed, and what looks wrong."""
    for note in notes:
        progress.note(note)


def import_model(
    model: PathLike,
    samples: SamplesLike | None = None,
    labels: ArrayLike | None = None,
    *,
    out: PathLike | None = None,
    max_loss: float | None = None,
    output: str | None = None,
    input_ranges: Sequence[tuple[float, float]] = (),
    label: str | None = None,
    classes: Sequence[str | int] = (),
    test: SamplesLike | None = None,
    test_labels: ArrayLike | None = None,
    quiet: bool = False,
) -> Design:
    """Import a Keras, TFLite or ONNX file as a design, and write it to the folder `out` if that is given.

    `samples` is a file or a DataFrame, or an array with its `labels`. `label` names a table's label column, and
    `classes` lists the labels in the order of the model's outputs. `test` is a separate set, which decides nothing.
    The result's `model.accuracy` has the scores under `held_out` and `test`. A missed loss raises nothing: read `met`.
    The import's assumptions and warnings go to standard error, unless it is `quiet`.
    """
    if out is not None:
        check_writable(Path(out))
        classes = classes_for(Path(out), classes)
    design = load_design(
        model,
        input_ranges,
        samples=samples,
        labels=labels,
        max_loss=max_loss,
        output=output,
        label=label,
        classes=classes,
        test=test,
        test_labels=test_labels,
    )
    if out is not None:
        settings = design.settings.model_dump(exclude_defaults=True, exclude=SOURCE_KEYS)
        write_design(Path(out), design.model, **settings)
    if not quiet:
        _print_notes(import_notes(design.model))
    return design


def predict_samples(design: DesignLike, samples: SamplesLike, *, label: str | None = None) -> NDArray[Any]:
    """Return the integer model's class for each sample, or a row of its numbers in the original model's units."""
    loaded = as_design(design, samples, label=label)
    settings = loaded.with_settings(label=label).settings
    rows = samples_for(loaded.model, samples, None, settings.classes, settings.label, reads_labels=False)
    _print_notes(rows.notes)
    return scoring.predictions(loaded.model, rows.x)


def evaluate_samples(
    design: DesignLike,
    samples: SamplesLike,
    labels: ArrayLike | None = None,
    *,
    label: str | None = None,
    classes: Sequence[str | int] = (),
) -> dict[str, Any]:
    """Score the integer model. Return `rows`, with `accuracy` and `confusion`, or for numbers `mae` and `rmse`."""
    loaded = as_design(design, samples, labels, label=label, classes=classes)
    settings = loaded.with_settings(label=label, classes=list(classes) or None).settings
    rows = samples_for(loaded.model, samples, labels, settings.classes, settings.label)
    _print_notes(rows.notes)
    return scoring.evaluate(loaded.model, rows)


def train(recipe: PathLike, data: PathLike | Sequence[PathLike] | None, out: PathLike) -> Design:
    """Train by a bundled recipe or a recipe file on the files or folders `data`, and write the design folder `out`.

    `data` may be None for a recipe that names its own, as `digits` does.
    """
    from sabinn.training import registry

    recipe_file = bundled.find_yaml("recipe", recipe, bundled.RECIPES)
    method = registry.method_of_recipe(recipe_file)
    folders = [] if data is None else as_paths(data)
    if not folders and not method.brings_data(recipe_file):
        raise InputError(f"{recipe}: --data: is missing, and this recipe has no data of its own; name some to train on")
    check_writable(Path(out))
    trained = method.train(recipe_file, folders)
    write_design(Path(out), trained.model, **trained.settings)
    return load_design(Path(out).absolute())


def evaluate(design: DesignLike, data: PathLike | Sequence[PathLike]) -> dict[str, Any]:
    """Score a trained design's integer model on labelled data of the kind that it was trained on."""
    from sabinn.training import registry

    with opened(design) as loaded:
        return registry.method_of_model(loaded.model).evaluate(loaded, as_paths(data))


def build(
    design: DesignLike,
    out: PathLike,
    *,
    engine: str = "librelane",
    tools: str = "wheels",
    timing_libs: PathLike | None = None,
) -> dict[str, Any]:
    """Take a design to a checked GDS in `out`, and return the content of report.json. A failed check raises nothing."""
    from sabinn.pipeline import build as pipeline

    return pipeline.build(as_design(design), Path(out), _find_toolchain(engine, tools, timing_libs))


def write_rtl(design: DesignLike, out: PathLike) -> list[Path]:
    """Write the Verilog to `out`/rtl, and return its files."""
    from sabinn.pipeline import build as pipeline

    return pipeline.write_rtl(as_design(design), Path(out))


def prove(design: DesignLike, data: PathLike | Sequence[PathLike] = ()) -> dict[str, Check]:
    """Simulate and prove the Verilog against the integer model.

    A design with a sensor front end also replays the recordings in `data`.
    """
    from sabinn.pipeline import build as pipeline

    return pipeline.verify(as_design(design), as_paths(data))


def package_for_caravel(
    design: DesignLike,
    out: PathLike,
    *,
    caravel_root: PathLike | None = None,
    board_clock_mhz: float | None = None,
    engine: str = "librelane",
    tools: str = "wheels",
    timing_libs: PathLike | None = None,
) -> dict[str, Any]:
    """Make a submission folder, and return its report; `ready` and `blockers` are the verdict.

    `board_clock_mhz` overrides the design's setting of that name.
    """
    from sabinn.targets.caravel import submission

    loaded = as_design(design).with_settings(board_clock_mhz=board_clock_mhz)
    toolchain = _find_toolchain(engine, tools, timing_libs)
    return submission.package(loaded, Path(out), toolchain, _optional_path(caravel_root))


def package_for_tinytapeout(
    design: DesignLike,
    out: PathLike,
    *,
    tiles: str | None = None,
    tt_tools: PathLike | None = None,
    top: str | None = None,
    author: str | None = None,
    shuttle: str | None = None,
    engine: str = "librelane",
    tools: str = "wheels",
    timing_libs: PathLike | None = None,
) -> dict[str, Any]:
    """Make a repository on `tiles` or the fewest that fit. Its report's `ready` and `blockers` are the verdict."""
    from sabinn.targets.tinytapeout import submission

    toolchain = _find_toolchain(engine, tools, timing_libs)
    return submission.package(
        as_design(design),
        Path(out),
        toolchain,
        tiles,
        _optional_path(tt_tools),
        top=top,
        author=author,
        shuttle=shuttle,
    )


def check(
    folder: PathLike,
    *,
    caravel_root: PathLike | None = None,
    tt_tools: PathLike | None = None,
    engine: str = "librelane",
    tools: str = "wheels",
    timing_libs: PathLike | None = None,
) -> dict[str, Any]:
    """Run sign-off again on the files of a finished build or submission, and return `checks` and their `evidence`."""
    from sabinn.pipeline import build as pipeline
    from sabinn.pipeline import finished
    from sabinn.targets.caravel import harness
    from sabinn.targets.caravel import submission as caravel
    from sabinn.targets.tinytapeout import submission as tinytapeout
    from sabinn.targets.tinytapeout.tiles import TOP_PREFIX

    top, design, block = finished.open_folder(Path(folder))
    toolchain = _find_toolchain(engine, tools, timing_libs)
    path = locale_safe_path(Path(folder).resolve())
    with finished.temporary_workspace() as scratch:
        pdk = toolchain.prepare()
        flow = toolchain.flow
        if top == harness.WRAPPER:
            return caravel.check(path, design, block, scratch, pdk, flow, _optional_path(caravel_root))
        if top.startswith(TOP_PREFIX):
            return tinytapeout.check(path, top, block, scratch, pdk, flow, _optional_path(tt_tools))
        return pipeline.check(path, block, scratch, pdk, flow)


def write_fpga(design: DesignLike, out: PathLike) -> dict[str, Any]:
    """Write sources and pin constraints for a Nexys A7, and return the Artix-7 counts."""
    from sabinn.targets.fpga.project import write_project

    return write_project(as_design(design), Path(out))


def run_sweep(
    sweep: PathLike,
    out: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    samples: PathLike | None = None,
    max_loss: Sequence[float] = (),
    goal: Sequence[str] = (),
    serial_units: Sequence[int] = (),
    output: str | None = None,
    input_ranges: Sequence[tuple[float, float]] = (),
    engine: str = "librelane",
    tools: str = "wheels",
    timing_libs: PathLike | None = None,
) -> dict[str, Any]:
    """Run a sweep file, a bundled sweep or the default sweep of one design in `out`, and return sweep.json's content.

    The arguments from `samples` to `input_ranges` replace the sweep's keys of the same names.
    """
    from sabinn.explore.search import explore
    from sabinn.explore.sweep import load_sweep

    if workers is not None and scheduler is not None:
        raise InputError("--workers: is for local workers; leave it out with --scheduler")
    if workers is not None and not 1 <= workers <= _MAX_WORKERS:
        raise InputError(f"--workers: is {workers}; give 1 to {_MAX_WORKERS}")
    toolchain = _find_toolchain(engine, tools, timing_libs)
    workspace.require_own_folder(Path(out))
    loaded = load_sweep(
        sweep,
        samples=None if samples is None else str(samples),
        output=output,
        max_loss=max_loss,
        goal=goal,
        serial_units=serial_units,
        input_ranges=input_ranges,
    )
    return explore(loaded, Path(out), toolchain, scheduler, workers or process.cores())


def compare(runs: Sequence[PathLike], *, tolerance: float = 1.0) -> "Comparison":
    """Compare build folders or reports. A figure over `tolerance` per cent worse than the first's is a regression."""
    from sabinn.report import comparison

    return comparison.compare(as_paths(runs), tolerance)
