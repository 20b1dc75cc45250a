"""This module loads TensorFlow on demand, quietly, and set up so that training is reproducible."""

import contextlib
import importlib
import os

from sabinn.util.errors import InputError


def load_tensorflow() -> dict[str, str]:
    """Import TensorFlow and Keras for single-threaded use on the CPU, and return their versions by package name.

    Raises InputError if they are not installed.
    """
    os.environ["KERAS_BACKEND"] = "tensorflow"
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    # oneDNN and threads both change the order of summation, and with it the trained weights.
    os.environ["TF_ENABLE_ONEDNN_OPTS"] = "0"
    try:
        tensorflow = importlib.import_module("tensorflow")
        keras = importlib.import_module("keras")
    except ImportError as error:
        cause = " ".join(str(error).split())[:80]
        raise InputError(
            f"training needs TensorFlow, which did not load ({cause}); install it with: pip install 'sabinn[train]'"
        ) from None
    # A program that has already used TensorFlow keeps its own settings.
    with contextlib.suppress(RuntimeError):
        tensorflow.config.set_visible_devices([], "GPU")
        tensorflow.config.threading.set_intra_op_parallelism_threads(1)
        tensorflow.config.threading.set_inter_op_parallelism_threads(1)
    return {"tensorflow": tensorflow.__version__, "keras": keras.__version__}
