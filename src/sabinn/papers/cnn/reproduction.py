"""This module reproduces the paper's Table 2, compares plain with separable networks, and tries smaller ones on SpO2.

reproduction.yaml holds the paper's figures and the smaller variants.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sabinn import rtl
from sabinn.papers.cnn import complexity, data_sets, procedure
from sabinn.papers.cnn.recipe import CnnRecipe, load_recipe
from sabinn.papers.cnn.segments import Segments
from sabinn.papers.cnn.trainer import CnnTrainer
from sabinn.quantisation.qat import NetworkSpec
from sabinn.report import accuracy
from sabinn.training import ExperimentReport, ResultTable
from sabinn.util import bundled, progress
from sabinn.util.bounded_yaml import read_yaml

EXPERIMENTS = read_yaml(Path(__file__).with_suffix(".yaml"))
_REFERENCE = "cnn-spo2"
_ACCURACY_TOLERANCE = 0.01
_METHOD = (
    "Every accuracy is that of an integer model of few bits, on a random tenth of the 12 s segments. SMOTE and "
    "flipping touch only the eight tenths that are trained on. Brackets hold 95 % confidence intervals over subjects."
)


class _ReportSection(NamedTuple):
    table: ResultTable
    data: dict[str, Any]


def reproduce(folders: Sequence[Path]) -> ExperimentReport:
    """Run every experiment for which the folders have enough data, and return the report."""
    tracks = data_sets.read_tracks(folders, ("ecg", "spo2"))
    segments_by_recipe = {}
    for name in EXPERIMENTS["accuracy"]:
        signals = set(_bundled_recipe(name).signals)
        segments = Segments.from_tracks([track for track in tracks if track.signal in signals])
        if segments.signals == signals and procedure.can_score(segments):
            segments_by_recipe[name] = segments

    sections = {"complexity": _complexity_section(), "accuracy": _accuracy_section(segments_by_recipe)}
    if _REFERENCE in segments_by_recipe:
        sections["variants"] = _variants_section(segments_by_recipe[_REFERENCE])
    names = sorted({track.data_set.name for track in tracks})
    return ExperimentReport(
        name="cnn",
        title="Separable CNNs on SpO2 and ECG",
        method=f"Paul et al., Diagnostics 14(22):2505, 2024, on {' and '.join(names)}. {_METHOD}",
        tables=[section.table for section in sections.values()],
        data={"data_sets": names} | {key: section.data for key, section in sections.items()},
    )


def with_network_settings(recipe: CnnRecipe, settings: Mapping[str, Any]) -> CnnRecipe:
    """Return the recipe with `settings` overriding those of every branch's network."""
    branches = []
    for branch in recipe.branches:
        network = NetworkSpec.model_validate({**branch.network.model_dump(), **settings})
        branches.append(branch.model_copy(update={"network": network}))
    return recipe.model_copy(update={"branches": branches})


def as_published(name: str, kind: str) -> CnnRecipe:
    """Return a bundled recipe without pruning, as a `plain` or a `separable` network."""
    content = _bundled_recipe(name).model_dump()
    for branch in content["branches"]:
        branch["network"]["separable"] = kind == "separable"
        for convolution in branch["network"]["convolutions"]:
            convolution["keep"] = None
    return CnnRecipe.model_validate(content)


def smallest_variant(results: Mapping[str, Mapping[str, Any]]) -> str:
    """Return the variant of least area, among those within a point of the reference's validation accuracy."""
    required = results[_REFERENCE]["validation"] - _ACCURACY_TOLERANCE
    accurate = [name for name, result in results.items() if result["validation"] >= required]
    return min(accurate, key=lambda name: results[name]["estimated_area_um2"])


def _bundled_recipe(name: str) -> CnnRecipe:
    return load_recipe(bundled.RECIPES / f"{name}.yaml")


def _train_and_score(title: str, recipe: CnnRecipe, segments: Segments, *, with_area: bool = False) -> dict[str, Any]:
    with progress.task(f"Training {title}"):
        model = procedure.fit(recipe, segments, CnnTrainer(recipe, segments))
    split = procedure.split_segments(recipe, segments)
    cohorts = procedure.held_out_metrics(model, segments, split.training, split.validation)["cohorts"]
    result = {
        "shape": model.shape,
        "weights": model.weight_count,
        "multiplications": model.product_count,
        "validation": round(float(np.mean([metrics["accuracy"] for metrics in cohorts.values()])), 6),
        "test": procedure.held_out_metrics(model, segments, split.training, split.test),
    }
    if with_area:
        cores, _ = rtl.candidates(model, rtl.Options("serial", latency_us=math.inf))
        result["estimated_area_um2"] = round(min(core.estimated_area for core in cores))
    return result


def _complexity_section() -> _ReportSection:
    rows = []
    data = {}
    for name, kinds in EXPERIMENTS["complexity"].items():
        for kind, (*paper_counts, paper_energy_uj) in kinds.items():
            title = f"{name}, {kind}"
            counts = complexity.count(as_published(name, kind).branches)
            data[title] = counts._asdict() | {"energy_uj": round(counts.energy_uj, 4)}
            cells = [f"{ours:,} / {theirs:,}" for ours, theirs in zip(counts, paper_counts, strict=True)]
            rows.append((title, *cells, f"{counts.energy_uj:.2f} / {paper_energy_uj:.2f}"))
    headings = ("Network", "Parameters", "Multiplications", "Additions", "Energy, µJ")
    note = "Energy is by the paper's assumption: 0.39 pJ a multiplication and 0.02 pJ an addition."
    return _ReportSection(ResultTable("Table 2: our count / the paper's", headings, rows, note), data)


def _accuracy_section(segments_by_recipe: Mapping[str, Segments]) -> _ReportSection:
    rows: list[tuple[str, ...]] = []
    data = {}
    for name, claims in EXPERIMENTS["accuracy"].items():
        baselines = {}
        for kind, claim in claims.items():
            title = f"{name}, {kind}"
            if name not in segments_by_recipe:
                rows.append((title, "not measured", "–", "–", "–", "–", claim))
                continue
            data[title] = _train_and_score(title, as_published(name, kind), segments_by_recipe[name])
            rows.append((*accuracy.score_row(title, data[title]["test"]), claim))
            baselines = data[title]["test"]["baselines"]
        # Both kinds have the same split, and so the same baselines.
        for baseline, metrics in baselines.items():
            rows.append((*accuracy.score_row(f"· {baseline.replace('_', ' ')}", metrics), ""))
    note = f"Nothing is pruned here. A score needs {procedure.MIN_SUBJECTS} subjects with the network's signals."
    table = ResultTable("Plain and separable networks", (*accuracy.HEADINGS, "The paper"), rows, note)
    return _ReportSection(table, data)


def _variants_section(segments: Segments) -> _ReportSection:
    results = {}
    rows = []
    for name, settings in {_REFERENCE: {}, **EXPERIMENTS["variants"]}.items():
        recipe = with_network_settings(_bundled_recipe(_REFERENCE), settings)
        result = _train_and_score(name, recipe, segments, with_area=True)
        results[name] = result
        sizes = [f"{result[key]:,}" for key in ("weights", "multiplications", "estimated_area_um2")]
        rows.append(
            (name, *sizes, accuracy.percent(result, "validation"), accuracy.percent(result["test"], "accuracy"))
        )
    smallest = smallest_variant(results)
    headings = ("Network", "Weights", "Multiplications", "Estimated logic, µm²", "Validation", "Test")
    note = (
        f"The smallest within a point of {_REFERENCE} is: {smallest}. "
        "Only the validation part decides, with each cohort counting the same; the test column pools them."
    )
    table = ResultTable("Smaller networks on SpO2", headings, rows, note)
    return _ReportSection(table, {"trials": results, "smallest": smallest})
