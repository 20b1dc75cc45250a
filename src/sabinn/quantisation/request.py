"""How the user wants a network imported."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from sabinn.samples import SamplesLike

Range = tuple[float, float]
Meaning = Literal["class", "numbers"]


@dataclass(frozen=True, eq=False)
class Request:
    """`max_loss` is in points, or per cent."""

    samples: SamplesLike | None = None
    labels: ArrayLike | None = None
    input_ranges: Sequence[Range] = ()
    max_loss: float | None = None
    output: Meaning | None = None
    classes: Sequence[str] = ()
