"""Keras models, `.keras` and HDF5, from Keras 2.0 on and with QKeras. They are read as JSON and arrays."""

from pathlib import Path

from sabinn.compiler.importing.builder import Builder, refusing
from sabinn.compiler.importing.graph import Graph
from sabinn.compiler.importing.keras.files import opened
from sabinn.compiler.importing.keras.models import Walk, sample_shape


def read_keras(path: Path) -> Graph:
    """Raises InputError."""
    builder = Builder()
    with refusing(path, "the Keras model"), opened(path) as model:
        with refusing(path, "input"):
            start = builder.start(sample_shape(model))
        outputs = Walk(path, builder).run(model, [start])
    with refusing(path, "output"):
        return builder.finish(Walk.only(outputs))
