"""The options of an import."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from sabinn.samples import SamplesLike

# The lowest and the highest value of an input. Two ints mark an input that is an integer.
InputRange = tuple[float, float]
OutputKind = Literal["class", "numbers"]


@dataclass(frozen=True, eq=False)
class ImportRequest:
    """How the user wants a network imported.

    Attributes:
        samples: A file of real inputs, or an array of them.
        labels: The labels of an array of samples.
        input_ranges: A range for each input, or one for all, to use if there are no samples.
        max_loss: The accuracy budget, in points or per cent. None takes the default.
        output: What the network gives. None takes it from the file or the labels.
        classes: The names of the classes, in the model's order.
        label: The heading of a table's label column. None finds it.
        test: Separate samples, in a file or an array, on which both models are scored and nothing is chosen.
        test_labels: The labels of an array of test samples.
    """

    samples: SamplesLike | None = None
    labels: ArrayLike | None = None
    input_ranges: Sequence[InputRange] = ()
    max_loss: float | None = None
    output: OutputKind | None = None
    classes: Sequence[str] = ()
    label: str | None = None
    test: SamplesLike | None = None
    test_labels: ArrayLike | None = None
