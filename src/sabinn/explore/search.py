"""A sweep from start to end: train, screen, harden, and look for the smallest die."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from sabinn import network
from sabinn.asic.flow.environment import Environment
from sabinn.design import MODEL_FILE, Design, Settings, load_model
from sabinn.explore import jobs, ranking, results
from sabinn.explore.ranking import Row
from sabinn.explore.runner import Job, Runner, Shared
from sabinn.explore.sweep import Plan, Sweep
from sabinn.papers import recordings as signals
from sabinn.util import workspace

# The utilisations among which the smallest die is sought.
_GRID = [percent / 100 for percent in range(20, 100, 2)]
# By name, and then by allowed loss.
Variants = Mapping[str, Mapping[float | None, Design]]


@dataclass(frozen=True)
class _Candidate:
    """A design in one style at one clock. `row` is what its points have in common."""

    design: Design
    row: Row


def _or_own(values: Sequence[Any]) -> Sequence[Any]:
    """None leaves a setting as the design has it."""
    return values or [None]


def _identity(design: Design) -> list[Any]:
    return [design.name, network.to_json(design.model), design.settings.model_dump(exclude={"description", "model"})]


def _signature(recording: signals.Recording) -> list[str]:
    arrays = (recording.beats_s, recording.spo2.cleaned, recording.spo2.readings, recording.labels)
    return [recording.data_set.name, recording.subject, *(hashlib.sha256(a.tobytes()).hexdigest() for a in arrays)]


def _train(sweep: Sweep, runner: Runner) -> tuple[dict[str, Design], list[Row]]:
    """The designs that the recipes give, and a row for each recipe that failed."""
    recordings = signals.read_folders(sweep.data) if sweep.recipes else []
    data, shared = list(map(_signature, recordings)), Shared(lambda: recordings)
    work = [
        Job("models", f"{name} (trained)", [recipe.model_dump(), data], jobs.train, (recipe, name, shared))
        for name, recipe in sweep.recipes.items()
    ]
    designs, failed = {}, []
    for job, outcome in zip(work, runner.run("Training", work), strict=True):
        if outcome.cause:
            failed.append({"design": job.label, "status": "fail", "cause": outcome.cause})
        else:
            designs[job.label] = Design(
                job.label, load_model(runner.space.folder / job.folder / MODEL_FILE), Settings()
            )
    return designs, failed


def _scores(model: network.Model, split: str | None) -> Row:
    """`loss` is against the original, on the rows that an import held out."""
    scores = {"accuracy": model.accuracy[split]["accuracy"]} if split else {}
    held_out = model.accuracy.get("held_out")
    if isinstance(held_out, Mapping) and all(isinstance(held_out.get(key), int | float) for key in ("loss", "met")):
        scores |= {"loss": held_out["loss"], "loss_met": held_out["met"]}
    return scores


def _candidates(plan: Plan, designs: Variants, split: str | None) -> Iterator[_Candidate]:
    # Only `serial` has units.
    styles = _or_own(plan.style or ["serial"] * bool(plan.serial_units))
    axes = (styles, _or_own(plan.goal), _or_own(plan.serial_units), _or_own(plan.clock_mhz))
    for name, by_loss in designs.items():
        for (loss, base), style, goal, units, clock in product(by_loss.items(), *axes):
            design = base.with_settings(style=style, goal=goal, serial_units=units, clock_mhz=clock)
            row = {"design": name, "style": design.settings.style, "clock_mhz": design.settings.clock_mhz}
            swept = {"max_loss": loss, "goal": goal, "serial_units": units}
            row |= {key: value for key, value in swept.items() if value is not None}
            yield _Candidate(design, row | _scores(base.model, split))


def _screen(plan: Plan, designs: Variants, split: str | None, runner: Runner) -> list[_Candidate]:
    """Every candidate. One that is not worth hardening has its `status` and `cause` already."""
    found = list(_candidates(plan, designs, split))
    work = [Job("work", results.label(c.row), _identity(c.design), jobs.screen, (c.design,)) for c in found]
    first: dict[str, Row] = {}
    for candidate, outcome in zip(found, runner.run("Screening by synthesis", work), strict=True):
        row, result = candidate.row, outcome.result
        if outcome.cause:
            row.update(status="fail", cause=outcome.cause)
            continue
        row.update(chosen_style=result["style"], synthesised_area_um2=round(result["area_um2"], 1))
        # Another goal, or more units than can be used, often gives the very same core.
        core = repr([*map(row.get, ("design", "max_loss", "style", "clock_mhz")), sorted(result.items())])
        if (twin := first.setdefault(core, row)) is not row:
            row.update(status="screened out", cause=f"the same core as {results.label(twin)}")
    rows = [candidate.row for candidate in found]
    for row in rows:
        if (
            plan.screen_margin
            and "status" not in row
            and (rival := ranking.outclassed_by(row, rows, plan.screen_margin))
        ):
            times = row["synthesised_area_um2"] / rival["synthesised_area_um2"]
            row.update(status="screened out", cause=f"{times:.1f} times the area of {results.label(rival)}")
    return found


class _Hardener:
    def __init__(self, environment: Environment, runner: Runner) -> None:
        self._environment, self._runner = environment, runner
        self._timing = Shared(lambda: jobs.timing_files(environment))

    def rows(self, title: str, points: Sequence[tuple[_Candidate, float | None]]) -> list[Row]:
        """A row for each candidate at its utilisation."""
        engine, rows, work = self._environment.engine, [], []
        for candidate, utilisation in points:
            design = candidate.design.with_settings(utilisation=utilisation)
            rows.append(row := candidate.row | {"utilisation": design.settings.utilisation})
            if "status" not in row:
                identity = [_identity(design), engine.name, engine.tools, self._environment.timing.hashes]
                arguments = (design, engine.name, engine.tools, self._timing)
                work.append((row, Job("points", results.label(row), identity, jobs.build, arguments)))
        for (row, job), outcome in zip(work, self._runner.run(title, [job for _, job in work]), strict=True):
            row |= outcome.result | {"status": "fail" if outcome.cause else "pass", "folder": job.folder}
            row |= {"cause": outcome.cause, "final": outcome.final} if outcome.cause else {}
        return rows


def next_utilisation(tried: Sequence[Row]) -> float | None:
    """The middle of what lies between the densest pass and the next failure; None when nothing is left there."""
    if not all(row.get("final", True) for row in tried):
        return None
    tries = [(row["utilisation"], row["status"] == "pass") for row in tried if row["utilisation"]]
    low = max((share for share, passed in tries if passed), default=0)
    high = min((share for share, passed in tries if not passed and share > low), default=1)
    between = [share for share in _GRID if low < share < high]
    return between[len(between) // 2] if between else None


def _shrink(candidates: Sequence[_Candidate], rows: list[Row], hardener: _Hardener) -> None:
    """Bisect the utilisation of each hardened candidate, adding the tries to `rows`, and mark its smallest die."""

    def own(candidate: _Candidate) -> list[Row]:
        return [row for row in rows if row.items() >= candidate.row.items()]

    hardened = [candidate for candidate in candidates if "status" not in candidate.row]
    while points := [(candidate, share) for candidate in hardened if (share := next_utilisation(own(candidate)))]:
        rows += hardener.rows("Looking for the smallest die", points)
    for candidate in hardened:
        if passed := [row for row in own(candidate) if row["status"] == "pass"]:
            min(passed, key=lambda row: row["die_area_mm2"])["smallest_die"] = True


def explore(sweep: Sweep, out: Path, environment: Environment, scheduler: str | None, workers: int) -> dict[str, Any]:
    plan = sweep.plan
    workspace.check_ours(out)
    if scheduler is None:
        environment.prepare()
    with workspace.claim(out) as space, ExitStack() as stack:
        space.remove(*results.FILES)
        runner = Runner(space, scheduler, workers, stack)
        trained, untrained = _train(sweep, runner)
        designs: Variants = {**sweep.designs, **{name: {None: design} for name, design in trained.items()}}
        split = ranking.common_split(design.model for by_loss in designs.values() for design in by_loss.values())
        candidates, hardener = _screen(plan, designs, split, runner), _Hardener(environment, runner)
        rows = hardener.rows("Hardening", list(product(candidates, _or_own(plan.utilisation))))
        if plan.smallest_die:
            _shrink(candidates, rows, hardener)
        front = ranking.pareto_front(rows)
        result = {
            "format": results.FORMAT,
            "sweep": sweep.name,
            "timing_source": environment.timing.source,
            "accuracy_split": split,
            "front": [rows.index(row) for row in front],
            "points": rows + untrained,
        }
        results.write_result(result, space.folder)
    return result
