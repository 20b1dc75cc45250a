"""Renders report.html, a single file with its pictures embedded."""

import base64
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from sabinn.network import Model
from sabinn.report import accuracy, charts, model_tables, wording
from sabinn.util.templates import render

T = TypeVar("T")
TEMPLATES = Path(__file__).parent / "templates"
_CONFUSION_KEYS = ("true_positive", "false_negative", "false_positive", "true_negative")


def data_uri(content: bytes, kind: str) -> str:
    """Return a data URI for a picture whose MIME type is image/`kind`."""
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def html(report: Mapping[str, Any], model: Model, picture: bytes) -> str:
    """Return the text of report.html. `picture` is the layout as a PNG."""
    splits = {name: model.accuracy[name] for name in accuracy.SPLIT_LABELS if name in model.accuracy}
    confusions = {}
    for name, scores in splits.items():
        if counts := _if_well_formed(partial(_confusion_counts, scores)):
            confusions[name] = counts
    training_rows = _if_well_formed(lambda: list(accuracy.training_rows(model.accuracy)))
    has_planar_boundary = len(model.inputs) == 2 and model.class_count == 2
    return render(
        TEMPLATES / "report.html.j2",
        report=report,
        model=model,
        wording=wording,
        accuracy=accuracy,
        model_tables=model_tables,
        layout=data_uri(picture, "png"),
        area_by_class=_labelled_areas(report["area"]["by_class"]),
        area_by_block=_labelled_areas(report["area"]["by_block"]),
        splits=splits,
        score_rows=training_rows or accuracy.basic_rows(model.accuracy),
        held_out=model_tables.held_out_tables(model.accuracy, report["settings"].get("classes", ())),
        confusions=confusions,
        boundary=_embedded_svg(charts.as_svg(charts.boundary_chart(model))) if has_planar_boundary else None,
        roc=_if_well_formed(lambda: _roc_picture(splits["random_split"])),
        credits=_if_well_formed(partial(_data_credits, model)),
    )


def _if_well_formed(read: Callable[[], T]) -> T | None:
    """Return what `read` makes of a model's metadata, or None if that is absent or not as training writes it.

    Beyond the five scores, a model's accuracy and provenance are free in form.
    """
    try:
        return read()
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, OverflowError):
        return None


def _embedded_svg(svg: str) -> str:
    return data_uri(svg.encode(), "svg+xml")


def _labelled_areas(groups: Mapping[str, Any]) -> dict[str, float]:
    """Return the area of each group of cells, under a label that gives their number too."""
    return {f"{name} ({totals['cells']})": totals["area_um2"] for name, totals in groups.items()}


def _confusion_counts(scores: Mapping[str, Any]) -> dict[str, int]:
    return {key: int(scores[key]) for key in _CONFUSION_KEYS}


def _roc_picture(scores: Mapping[str, Any]) -> str:
    curves = {f"AUC {scores['auc']:.2f}": [float(value) for value in scores["roc"]]}
    return _embedded_svg(charts.as_svg(charts.roc_chart(curves)))


def _data_credits(model: Model) -> list[str]:
    return [f"{data['name']} ({data['credit']}; {data['licence']})" for data in model.provenance["data_sets"]]
