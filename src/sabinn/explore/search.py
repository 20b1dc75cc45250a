"""Runs a sweep from start to end: train, screen by synthesis, lay out, and bisect for the smallest die."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from sabinn import network
from sabinn.asic.flow.toolchain import Toolchain
from sabinn.design import MODEL_FILE, Design, Settings, load_model
from sabinn.explore import jobs, ranking, results
from sabinn.explore.ranking import Row
from sabinn.explore.runner import Job, Runner, SharedArgument
from sabinn.explore.sweep import DesignsByLoss, Sweep, SweepFile
from sabinn.util import workspace

# The utilisations among which the smallest die is sought.
_UTILISATIONS = [percent / 100 for percent in range(20, 100, 2)]


@dataclass(frozen=True)
class _Candidate:
    """A design with all its settings but the utilisation. `row` holds what its points have in common."""

    design: Design
    row: Row

    @property
    def passed_screening(self) -> bool:
        return "status" not in self.row


def explore(sweep: Sweep, out: Path, toolchain: Toolchain, scheduler: str | None, workers: int) -> dict[str, Any]:
    """Run a sweep in the folder `out`, and return the content of sweep.json. Finished jobs are not repeated."""
    workspace.require_own_folder(out)
    if scheduler is None:
        toolchain.prepare()
    with workspace.claim(out, "explore") as space, ExitStack() as stack:
        space.outputs.withdraw(results.FILES)
        runner = Runner(space, scheduler, workers, stack)
        trained, failed_recipes = _train(sweep, runner)
        designs = sweep.designs | trained
        split = ranking.common_split(design.model for by_loss in designs.values() for design in by_loss.values())
        candidates = _screen(sweep.settings, designs, split, runner)

        builder = _LayoutBuilder(toolchain, runner)
        rows = builder.build("Hardening", list(product(candidates, _axis(sweep.settings.utilisation))))
        if sweep.settings.smallest_die:
            _find_smallest_dies(candidates, rows, builder)

        result = {
            "format": results.FORMAT,
            "sweep": sweep.name,
            "timing_source": toolchain.timing.source,
            "accuracy_split": split,
            "front": [rows.index(row) for row in ranking.pareto_front(rows)],
            "points": rows + failed_recipes,
        }
        with space.outputs.staging(last="sweep.json") as staged:
            results.write_result(result, staged)
    return result


def _axis(values: Sequence[Any]) -> Sequence[Any]:
    """Return the values to try for one setting. None leaves the setting as each design has it."""
    return values or [None]


def _cache_key(design: Design) -> list[Any]:
    return [design.name, network.to_json(design.model), design.settings.model_dump(exclude={"description", "model"})]


def _train(sweep: Sweep, runner: Runner) -> tuple[dict[str, DesignsByLoss], list[Row]]:
    """Train the sweep's recipes. Return the designs by name, and a row for each recipe that failed."""
    if not sweep.recipes:
        return {}, []
    data_digest = workspace.digest([_files_by_name(folder) for folder in sweep.data])
    data_by_method: dict[type, SharedArgument] = {}
    training_jobs = []
    for name, run in sweep.recipes.items():
        data = data_by_method.setdefault(type(run.method), SharedArgument(partial(run.method.load_data, sweep.data)))
        cache_key = [run.recipe.model_dump(), data_digest]
        arguments = (run.method, run.recipe, name, data)
        training_jobs.append(Job("models", f"{name} (trained)", cache_key, jobs.train, arguments))

    designs: dict[str, DesignsByLoss] = {}
    failures = []
    for job, outcome in zip(training_jobs, runner.run("Training", training_jobs), strict=True):
        if outcome.cause:
            failures.append({"design": job.label, "status": "fail", "cause": outcome.cause})
        else:
            model = load_model(runner.space.folder / job.folder / MODEL_FILE)
            designs[job.label] = {None: Design(job.label, model, Settings())}
    return designs, failures


def _files_by_name(folder: Path) -> dict[str, Path]:
    return {str(path.relative_to(folder)): path for path in folder.rglob("*") if path.is_file()}


def _scores(model: network.Model, split: str | None) -> Row:
    """Return a model's accuracy on `split`, and for an import its loss against the original on held-out rows."""
    scores = {"accuracy": model.accuracy[split]["accuracy"]} if split else {}
    held_out = model.accuracy.get("held_out")
    if isinstance(held_out, Mapping) and all(isinstance(held_out.get(key), int | float) for key in ("loss", "met")):
        scores |= {"loss": held_out["loss"], "loss_met": held_out["met"]}
    return scores


def _candidates(settings: SweepFile, designs: Mapping[str, DesignsByLoss], split: str | None) -> Iterator[_Candidate]:
    """Yield every combination of a model and the swept settings."""
    styles = settings.style
    if settings.serial_units and not styles:
        styles = ["serial"]
    axes = [_axis(values) for values in (styles, settings.goal, settings.serial_units, settings.clock_mhz)]
    for name, by_loss in designs.items():
        for (loss, base), style, goal, units, clock in product(by_loss.items(), *axes):
            design = base.with_settings(style=style, goal=goal, serial_units=units, clock_mhz=clock)
            row = {"design": name, "style": design.settings.style, "clock_mhz": design.settings.clock_mhz}
            swept = {"max_loss": loss, "goal": goal, "serial_units": units}
            row |= {key: value for key, value in swept.items() if value is not None}
            yield _Candidate(design, row | _scores(base.model, split))


def _screen(
    settings: SweepFile, designs: Mapping[str, DesignsByLoss], split: str | None, runner: Runner
) -> list[_Candidate]:
    """Synthesise every candidate, and return them all. One that is not worth a layout gets a `status` and a `cause`."""
    candidates = list(_candidates(settings, designs, split))
    synthesis_jobs = [
        Job("work", results.label(candidate.row), _cache_key(candidate.design), jobs.screen, (candidate.design,))
        for candidate in candidates
    ]
    outcomes = runner.run("Screening by synthesis", synthesis_jobs)
    rows = [candidate.row for candidate in candidates]
    first_row_by_core: dict[str, Row] = {}
    for row, outcome in zip(rows, outcomes, strict=True):
        if outcome.cause:
            row.update(status="fail", cause=outcome.cause)
            continue
        row["chosen_style"] = outcome.result["style"]
        row["synthesised_area_um2"] = round(outcome.result["area_um2"], 1)
        # Another goal, or more MAC units than can be used, often gives the very same core.
        model_and_clock = [row.get(key) for key in ("design", "max_loss", "style", "clock_mhz")]
        core = repr([model_and_clock, sorted(outcome.result.items())])
        first_row = first_row_by_core.setdefault(core, row)
        if first_row is not row:
            row.update(status="screened out", cause=f"the same core as {results.label(first_row)}")
    if settings.screen_margin:
        _screen_out_oversized(rows, settings.screen_margin)
    return candidates


def _screen_out_oversized(rows: Sequence[Row], margin: float) -> None:
    for row in rows:
        if "status" in row:
            continue
        if rival := ranking.outclassed_by(row, rows, margin):
            ratio = row["synthesised_area_um2"] / rival["synthesised_area_um2"]
            row.update(status="screened out", cause=f"{ratio:.1f} times the area of {results.label(rival)}")


class _LayoutBuilder:
    """Runs full builds on the workers, to which it sends the timing data once."""

    def __init__(self, toolchain: Toolchain, runner: Runner) -> None:
        self._toolchain = toolchain
        self._runner = runner
        self._timing_files = SharedArgument(partial(jobs.timing_files, toolchain))

    def build(self, title: str, points: Sequence[tuple[_Candidate, float | None]]) -> list[Row]:
        """Return a row for each candidate at its utilisation. Only those that passed screening are built."""
        rows = []
        built_rows = []
        build_jobs = []
        for candidate, utilisation in points:
            design = candidate.design.with_settings(utilisation=utilisation)
            row = candidate.row | {"utilisation": design.settings.utilisation}
            rows.append(row)
            if candidate.passed_screening:
                built_rows.append(row)
                build_jobs.append(self._job(design, results.label(row)))
        for row, job, outcome in zip(built_rows, build_jobs, self._runner.run(title, build_jobs), strict=True):
            row.update(outcome.result, status="fail" if outcome.cause else "pass", folder=job.folder)
            if outcome.cause:
                row.update(cause=outcome.cause, final=outcome.final)
        return rows

    def _job(self, design: Design, label: str) -> Job:
        flow = self._toolchain.flow
        cache_key = [_cache_key(design), flow.name, flow.tools, self._toolchain.timing.hashes]
        return Job("points", label, cache_key, jobs.build, (design, flow.name, flow.tools, self._timing_files))


def next_utilisation(tried: Sequence[Row]) -> float | None:
    """Bisect between the densest utilisation that passed and the next that failed. Return None when done."""
    if not all(row.get("final", True) for row in tried):
        return None
    with_utilisation = [row for row in tried if row["utilisation"]]
    passed = [row["utilisation"] for row in with_utilisation if row["status"] == "pass"]
    failed = [row["utilisation"] for row in with_utilisation if row["status"] != "pass"]
    low = max(passed, default=0)
    high = min((utilisation for utilisation in failed if utilisation > low), default=1)
    between = [utilisation for utilisation in _UTILISATIONS if low < utilisation < high]
    return between[len(between) // 2] if between else None


def _find_smallest_dies(candidates: Sequence[_Candidate], rows: list[Row], builder: _LayoutBuilder) -> None:
    """Bisect the utilisation of each candidate that was built, add the tries to `rows`, and mark its smallest die."""

    def rows_of(candidate: _Candidate) -> list[Row]:
        return [row for row in rows if row.items() >= candidate.row.items()]

    built = [candidate for candidate in candidates if candidate.passed_screening]
    while True:
        next_tries = [(candidate, next_utilisation(rows_of(candidate))) for candidate in built]
        points = [(candidate, utilisation) for candidate, utilisation in next_tries if utilisation]
        if not points:
            break
        rows += builder.build("Looking for the smallest die", points)
    for candidate in built:
        if passed := [row for row in rows_of(candidate) if row["status"] == "pass"]:
            smallest = min(passed, key=lambda row: row["die_area_mm2"])
            smallest["smallest_die"] = True
