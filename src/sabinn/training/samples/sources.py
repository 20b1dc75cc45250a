"""Where the samples come from: --data, or the set that a recipe names."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sabinn.samples import Expected, Samples, from_arrays, load_samples
from sabinn.util import progress
from sabinn.util.errors import InputError

DIGITS = {
    "name": "UCI Optical Recognition of Handwritten Digits",
    "credit": "E. Alpaydin and C. Kaynak",
    "licence": "CC BY 4.0",
}
_ENDINGS = (".npz", ".csv", ".tsv", ".xlsx")


def digits(expected: Expected) -> Samples:
    try:
        from sklearn.datasets import load_digits
    except ImportError:
        raise InputError("the digits come with scikit-learn; install it with: pip install 'sabinn[train]'") from None
    found = load_digits()
    return from_arrays("scikit-learn's digits", found.images, found.target, expected)


def _file(place: Path) -> Path:
    if not place.is_dir():
        return place
    files = [path for path in place.glob("[!.]*") if path.suffix.lower() in _ENDINGS]
    if len(files) != 1:
        raise InputError(f"{place}: --data: holds {len(files)} files of samples ({', '.join(_ENDINGS)}); name the file")
    return files[0]


def labelled(places: Sequence[Path], expected: Expected) -> Samples:
    """The rows of all `places`, each a file or a folder with one. `y` is a column of classes."""
    if not places:
        raise InputError("--data: is empty; name a file of samples")
    parts, labels = [load_samples(_file(place), expected) for place in places], []
    for part in parts:
        if (classes := part.classes(expected.classes)) is None:
            raise InputError(f"{part.source}: has no labels; add y, or a column of labels")
        labels.append(classes)
        for note in part.notes:
            progress.warn(note)
    source, x = " and ".join(Path(part.source).name for part in parts), np.concatenate([part.x for part in parts])
    return replace(parts[0], source=source, x=x, y=np.concatenate(labels)[:, None].astype(np.float64))
