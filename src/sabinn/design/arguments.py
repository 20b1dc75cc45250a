"""Converts the arguments of the public functions, which take a design or a path in several forms."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from sabinn.design.loading import Design, load_design, locate, needs_import
from sabinn.samples import SamplesLike

PathLike = str | Path
DesignLike = Design | str | Path


def as_design(
    design: DesignLike,
    samples: SamplesLike | None = None,
    labels: ArrayLike | None = None,
    *,
    label: str | None = None,
    classes: Sequence[str | int] = (),
) -> Design:
    """Load `design` if it is a name or a path. `samples` are used only to import a model that has no others."""
    if isinstance(design, Design):
        return design
    if samples is not None and lacks_samples(design):
        return load_design(design, samples=samples, labels=labels, label=label, classes=classes)
    return load_design(design)


def lacks_samples(design: PathLike) -> bool:
    """Return whether `design` must be imported, and names neither samples nor input ranges to import it with."""
    location = locate(design)
    return needs_import(location.model_file) and not (location.settings.samples or location.settings.input_ranges)


def as_paths(places: PathLike | Sequence[PathLike]) -> list[Path]:
    """Return one path, or several, as a list."""
    if isinstance(places, str | Path):
        return [Path(places)]
    return [Path(place) for place in places]


@contextmanager
def opened(design: DesignLike) -> Iterator[Design]:
    """Yield the loaded design. A ModelError in the block becomes an InputError that names it as the user did."""
    loaded = as_design(design)
    as_named = loaded if isinstance(design, Design) else replace(loaded, name=str(design))
    with as_named.naming_model_errors():
        yield loaded
