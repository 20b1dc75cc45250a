"""Keras models, `.keras` and HDF5, from Keras 2.0 on and with QKeras. They are read as JSON and arrays."""

from pathlib import Path

from sabinn.frontends.builder import Builder, refusing
from sabinn.frontends.graph import Graph
from sabinn.frontends.keras.files import opened
from sabinn.frontends.keras.models import Walk, sample_shape
from sabinn.util import isolation
from sabinn.util.errors import InputError


def read_keras(path: Path) -> Graph:
    """Raises InputError."""
    # One wrong byte can crash the HDF5 library, or make it loop for ever.
    try:
        return isolation.isolated(lambda: read_unguarded(path))
    except isolation.StoppedError:
        cause = f"reading it crashes, or takes over {isolation.MOST_CPU_S} s"
        raise InputError(f"{path}: is damaged ({cause}); save the model again") from None


def read_unguarded(path: Path) -> Graph:
    builder = Builder()
    with refusing(path, "the Keras model"), opened(path) as model:
        with refusing(path, "input"):
            start = builder.start(sample_shape(model))
        outputs = Walk(path, builder).run(model, [start])
    with refusing(path, "output"):
        return builder.finish(Walk.only(outputs))
