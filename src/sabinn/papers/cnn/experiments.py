"""The paper's experiments: its Table 2, plain against separable networks, and how small one can be on SpO2."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sabinn import rtl
from sabinn.papers.cnn import complexity, procedure, reading
from sabinn.papers.cnn.learner import Learner
from sabinn.papers.cnn.recipe import Recipe, load_recipe
from sabinn.papers.cnn.segments import Segments
from sabinn.quantisation.qat import Network
from sabinn.report import accuracy
from sabinn.training import Findings, Table
from sabinn.util import bundled, progress
from sabinn.util.bounded_yaml import read_yaml

PLAN = read_yaml(Path(__file__).with_suffix(".yaml"))
_REFERENCE, _TOLERANCE = "cnn-spo2", 0.01
_METHOD = (
    "Every accuracy is that of an integer model of few bits, on a random tenth of the 12 s segments. SMOTE and "
    "flipping touch only the eight tenths that are trained on. Brackets hold 95 % confidence intervals over subjects."
)


def _bundled(name: str) -> Recipe:
    return load_recipe(bundled.RECIPES / f"{name}.yaml")


def changed(recipe: Recipe, settings: Mapping[str, Any]) -> Recipe:
    """With these settings in every network."""
    branches = [
        item.model_copy(update={"network": Network.model_validate({**item.network.model_dump(), **settings})})
        for item in recipe.branches
    ]
    return recipe.model_copy(update={"branches": branches})


def as_published(name: str, kind: str) -> Recipe:
    """A bundled recipe with nothing pruned, as a `plain` or a `separable` network."""
    content = _bundled(name).model_dump()
    for branch in content["branches"]:
        branch["network"]["separable"] = kind == "separable"
        for convolution in branch["network"]["convolutions"]:
            convolution["keep"] = None
    return Recipe.model_validate(content)


def _trial(title: str, recipe: Recipe, segments: Segments) -> dict[str, Any]:
    with progress.task(f"Training {title}"):
        model, parts = procedure.fit(recipe, segments, Learner(recipe, segments)), procedure.split(recipe, segments)
    cohorts = procedure.held_out(model, segments, parts.training, parts.validation)["cohorts"]
    found = {
        "shape": model.shape,
        "weights": model.weight_count,
        "multiplications": model.product_count,
        "validation": round(float(np.mean([scores["accuracy"] for scores in cohorts.values()])), 6),
        "test": procedure.held_out(model, segments, parts.training, parts.test),
    }
    if title == _REFERENCE or title in PLAN["variants"]:
        cores, _ = rtl.candidates(model, rtl.Options("serial", latency_us=math.inf))
        found["estimated_area_um2"] = round(min(core.estimated_area for core in cores))
    return found


def _complexity() -> tuple[Table, dict[str, Any]]:
    rows, found = [], dict[str, Any]()
    for name, kinds in PLAN["complexity"].items():
        for kind, (*counts, energy) in kinds.items():
            own = complexity.count(as_published(name, kind).branches)
            found[f"{name}, {kind}"] = own._asdict() | {"energy_uj": round(own.energy_uj, 4)}
            pairs = [f"{ours:,} / {theirs:,}" for ours, theirs in zip(own, counts, strict=True)]
            rows.append((f"{name}, {kind}", *pairs, f"{own.energy_uj:.2f} / {energy:.2f}"))
    headings = ("Network", "Parameters", "Multiplications", "Additions", "Energy, µJ")
    note = "Energy is by the paper's assumption: 0.39 pJ a multiplication and 0.02 pJ an addition."
    return Table("Table 2: our count / the paper's", headings, rows, note), found


def _accuracies(segments: Mapping[str, Segments | None]) -> tuple[Table, dict[str, Any]]:
    rows, found = list[tuple[str, ...]](), dict[str, Any]()
    for name, kinds in PLAN["accuracy"].items():
        for kind, claim in kinds.items():
            title, own = f"{name}, {kind}", segments[name]
            if own is None:
                rows.append((title, "not measured", *"––––", claim))
                continue
            found[title] = _trial(title, as_published(name, kind), own)
            rows.append((*accuracy.score_row(title, found[title]["test"]), claim))
        for rule, scores in found[title]["test"]["baselines"].items() if own else ():
            rows.append((*accuracy.score_row(f"· {rule.replace('_', ' ')}", scores), ""))
    note = f"Nothing is pruned here. A score needs {procedure.LEAST_SUBJECTS} subjects with the network's signals."
    return Table("Plain and separable networks", (*accuracy.HEADINGS, "The paper"), rows, note), found


def smallest(trials: Mapping[str, Mapping[str, Any]]) -> str:
    """By area, of those within a point of the reference on the validation part."""
    near = [name for name in trials if trials[name]["validation"] >= trials[_REFERENCE]["validation"] - _TOLERANCE]
    return min(near, key=lambda name: trials[name]["estimated_area_um2"])


def _variants(segments: Segments) -> tuple[Table, dict[str, Any]]:
    changes = {_REFERENCE: {}, **PLAN["variants"]}
    trials = {name: _trial(name, changed(_bundled(_REFERENCE), own), segments) for name, own in changes.items()}
    rows = [
        (
            name,
            *(f"{trial[key]:,}" for key in ("weights", "multiplications", "estimated_area_um2")),
            accuracy.percent(trial, "validation"),
            accuracy.percent(trial["test"], "accuracy"),
        )
        for name, trial in trials.items()
    ]
    headings = ("Network", "Weights", "Multiplications", "Estimated logic, µm²", "Validation", "Test")
    note = (
        f"The smallest within a point of {_REFERENCE} is: {smallest(trials)}. "
        "Only the validation part decides, with each cohort counting the same; the test column pools them."
    )
    return Table("Smaller networks on SpO2", headings, rows, note), {"trials": trials, "smallest": smallest(trials)}


def reproduce(folders: Sequence[Path]) -> Findings:
    strips = reading.read_strips(folders, ("ecg", "spo2"))
    segments = dict[str, Segments | None]()
    for name in PLAN["accuracy"]:
        signals = set(_bundled(name).signals)
        own = Segments.of([strip for strip in strips if strip.signal in signals])
        segments[name] = own if set(own.places) == signals and procedure.can_score(own) else None
    results = {"complexity": _complexity(), "accuracy": _accuracies(segments)}
    if spo2 := segments[_REFERENCE]:
        results["variants"] = _variants(spo2)
    names = sorted({strip.data_set.name for strip in strips})
    return Findings(
        "cnn",
        "Separable CNNs on SpO2 and ECG",
        f"Paul et al., Diagnostics 14(22):2505, 2024, on {' and '.join(names)}. {_METHOD}",
        [table for table, _ in results.values()],
        {"data_sets": names, **{key: found for key, (_, found) in results.items()}},
    )
