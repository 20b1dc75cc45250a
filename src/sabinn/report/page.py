"""report.html: one file, with its pictures inside it."""

import base64
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from sabinn.network import Model
from sabinn.report import accuracy, charts, imported, wording
from sabinn.util.templates import render

T = TypeVar("T")
TEMPLATES = Path(__file__).parent / "templates"
_CONFUSION = (("true_positive", "false_negative"), ("false_positive", "true_negative"))


def embedded(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _if_recorded(read: Callable[[], T]) -> T | None:
    """Beyond the five scores, a model's accuracy is free in form; what is not as training writes it is left out."""
    try:
        return read()
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, OverflowError):
        return None


def _confusion(scores: Mapping[str, Any]) -> list[list[int]] | None:
    return _if_recorded(lambda: [[int(scores[name]) for name in row] for row in _CONFUSION])


def _roc(scores: Mapping[str, Any]) -> str:
    curve = {f"area {scores['auc']:.2f}": [float(value) for value in scores["roc"]]}
    return embedded(charts.as_svg(charts.roc_chart(curve)).encode(), "svg+xml")


def html(report: Mapping[str, Any], model: Model, picture: bytes) -> str:
    splits = {name: model.accuracy[name] for name in accuracy.SPLIT_LABELS if name in model.accuracy}
    plain_scores = [accuracy.bare_row(accuracy.SPLIT_LABELS[name], scores) for name, scores in splits.items()]
    has_picture = len(model.inputs) == model.class_count == 2
    boundary = charts.as_svg(charts.boundary_chart(model)) if has_picture else None
    return render(
        TEMPLATES / "report.html.j2",
        report=report,
        model=model,
        wording=wording,
        accuracy=accuracy,
        imported=imported,
        held_out=imported.held_out_tables(model.accuracy, report["settings"].get("classes", ())),
        splits=splits,
        areas={
            key: {f"{name} ({part['cells']})": part["area_um2"] for name, part in report["area"][key].items()}
            for key in ("by_class", "by_block")
        },
        layout=embedded(picture, "png"),
        boundary=boundary and embedded(boundary.encode(), "svg+xml"),
        score_rows=_if_recorded(lambda: list(accuracy.training_rows(model.accuracy))) or plain_scores,
        confusions={name: counts for name, scores in splits.items() if (counts := _confusion(scores))},
        roc=_if_recorded(lambda: _roc(splits["random_split"])),
        credits=_if_recorded(
            lambda: [f"{item['name']} ({item['credit']}; {item['licence']})" for item in model.provenance["data_sets"]]
        ),
    )
