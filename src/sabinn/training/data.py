"""This module loads labelled samples from the files of `--data`, or from a built-in data set."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sabinn.network import IntArray
from sabinn.samples import Samples, SampleSpec, from_arrays, load_samples
from sabinn.util import progress
from sabinn.util.errors import InputError

DIGITS_CREDIT = {
    "name": "UCI Optical Recognition of Handwritten Digits",
    "credit": "E. Alpaydin and C. Kaynak",
    "licence": "CC BY 4.0",
}
_SUFFIXES = (".npz", ".csv", ".tsv", ".xlsx")


def load_digits(spec: SampleSpec) -> Samples:
    """Return scikit-learn's 8 × 8 images of handwritten digits. Raises InputError if it is not installed."""
    try:
        from sklearn import datasets
    except ImportError:
        raise InputError("the digits come with scikit-learn; install it with: pip install 'sabinn[train]'") from None
    digits = datasets.load_digits()
    return from_arrays("scikit-learn's digits", digits.images, digits.target, spec)


def load_labelled(paths: Sequence[Path], spec: SampleSpec) -> Samples:
    """Return the samples of all `paths` together, with `y` as one column of class indices.

    Each path is a file of samples, or a folder that holds exactly one. Raises InputError if a file has no labels.
    """
    if not paths:
        raise InputError("--data: is empty; name a file of samples")
    first = load_samples(_samples_file(paths[0]), spec)
    parts = [first, *(load_samples(_samples_file(path), spec.following(first)) for path in paths[1:])]
    labels = []
    for part in parts:
        classes = part.class_labels(spec.class_count)
        if classes is None:
            raise InputError(f"{part.source}: has no labels; add y, or a column of labels")
        labels.append(classes)
        for note in part.notes:
            progress.warn(note)
    subjects, subject_names = _joined_subjects(parts)
    return replace(
        first,
        source=" and ".join(Path(part.source).name for part in parts),
        x=np.concatenate([part.x for part in parts]),
        y=np.concatenate(labels)[:, None].astype(np.float64),
        expected=None,
        subjects=subjects,
        subject_names=subject_names,
    )


def _joined_subjects(parts: Sequence[Samples]) -> tuple[IntArray | None, tuple[str, ...]]:
    """Number the subjects of all files together, and return their names too. One name is one subject in every file."""
    names = [np.array(part.subject_names)[part.subjects] for part in parts if part.subjects is not None]
    if not names:
        return None, ()
    if len(names) < len(parts):
        progress.warn(
            "only some of the files name their subjects, so the subjects are ignored; name them in every file"
        )
        return None, ()
    distinct, numbers = np.unique(np.concatenate(names), return_inverse=True)
    return numbers.astype(np.int64), tuple(distinct.tolist())


def _samples_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    files = [file for file in path.glob("[!.]*") if file.suffix.lower() in _SUFFIXES]
    if len(files) != 1:
        raise InputError(f"{path}: --data: holds {len(files)} files of samples ({', '.join(_SUFFIXES)}); name the file")
    return files[0]
