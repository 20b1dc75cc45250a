"""The Keras front end reads `.keras` and HDF5 models, from Keras 2.0 on and with QKeras, as JSON and arrays.

- `files` opens the two containers, and `saved` describes one layer in them.
- `models` walks Sequential and Functional models, and calls `layers` or `operations` (`keras.ops` and TensorFlow
  functions) for each call of a layer.
- `activations` and `qkeras` translate activation functions and QKeras quantisers.

One entry in `layers.LAYERS` makes a new layer known, and one in `activations.ACTIVATIONS` a new activation.
"""

from pathlib import Path

from sabinn.frontends.builder import GraphBuilder, UnsupportedError, errors_at
from sabinn.frontends.graph import Graph
from sabinn.frontends.keras.files import open_keras_model
from sabinn.frontends.keras.models import ModelWalker, sample_shape
from sabinn.util import isolation
from sabinn.util.errors import InputError


def read_keras(path: Path) -> Graph:
    """Read a Keras file. Raise InputError if it is damaged or unsupported."""
    # One wrong byte can crash the HDF5 library or make it loop for ever, so read in a child process.
    try:
        return isolation.run_isolated(lambda: read_keras_in_process(path))
    except isolation.ChildDiedError:
        cause = f"reading it crashes, or takes over {isolation.MAX_CPU_S} s"
        raise InputError(f"{path}: is damaged ({cause}); save the model again") from None


def read_keras_in_process(path: Path) -> Graph:
    """Read a Keras file in this process, which a damaged file may crash."""
    builder = GraphBuilder()
    with errors_at(path, "the Keras model"), open_keras_model(path) as model:
        with errors_at(path, "input"):
            start = builder.start(sample_shape(model))
        outputs = ModelWalker(path, builder).translate(model, [start])
    with errors_at(path, "output"):
        if len(outputs) != 1:
            raise UnsupportedError(f"there are {len(outputs)}; give the model one output, or concatenate them")
        return builder.finish(outputs[0])
