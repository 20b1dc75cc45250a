"""The forms in which the public functions take a design or a path."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from sabinn.design.loading import Design, is_foreign, load_design, locate
from sabinn.samples import SamplesLike

Where = str | Path
DesignLike = Design | str | Path


def as_design(design: DesignLike, samples: SamplesLike | None = None, labels: ArrayLike | None = None) -> Design:
    """A model file that is still to be imported is imported on `samples`, unless its design names its own inputs."""
    if isinstance(design, Design):
        return design
    if samples is not None and lacks_samples(design):
        return load_design(design, samples=samples, labels=labels)
    return load_design(design)


def lacks_samples(design: Where) -> bool:
    _, path, settings = locate(design)
    return is_foreign(path) and not (settings.samples or settings.input_ranges)


def as_paths(places: Where | Sequence[Where]) -> list[Path]:
    return [Path(places)] if isinstance(places, str | Path) else [Path(place) for place in places]


@contextmanager
def opened(design: DesignLike) -> Iterator[Design]:
    """A fault in the model is laid to the design as the user named it."""
    loaded = as_design(design)
    with (loaded if loaded is design else replace(loaded, name=str(design))).blamed():
        yield loaded
