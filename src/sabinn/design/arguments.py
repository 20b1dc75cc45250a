"""The forms in which the public functions take a design or a path."""

from collections.abc import Sequence
from pathlib import Path

from sabinn.design.loading import Design, load_design

Where = str | Path
DesignLike = Design | str | Path


def as_design(design: DesignLike) -> Design:
    return design if isinstance(design, Design) else load_design(design)


def as_paths(places: Where | Sequence[Where]) -> list[Path]:
    return [Path(places)] if isinstance(places, str | Path) else [Path(place) for place in places]
