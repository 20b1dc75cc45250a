"""Run a model file in its format's own runtime: ONNX Runtime, LiteRT's reference kernels, or Keras.

The runtime runs in a process of its own (`worker`), so its logs, its threads and its crashes stay out of sabinn. Only a
file that a front end has accepted may be passed in.
"""

import importlib.util
import re
import subprocess
import sys
import tempfile
import zipfile
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sabinn.frontends.builder import Array
from sabinn.frontends.builder.refusal import one_line
from sabinn.frontends.graph import FloatArray
from sabinn.frontends.reading import detect_format
from sabinn.util import progress

# The name and the Python module of each format's runtime.
_RUNTIMES = {
    "onnx": ("ONNX Runtime", "onnxruntime"),
    "tflite": ("LiteRT", "ai_edge_litert"),
    "keras": ("Keras", "keras"),
}
_TIMEOUT_S = 180
_MAX_REASON_LENGTH = 160
# ONNX Runtime starts its messages with a status code and the file's path.
_ONNX_ERROR_PREFIX = re.compile(r"^\[ONNXRuntimeError\] : \d+ : \w+ : (Load model from .*? failed:)?")
_QONNX_DOMAIN = re.compile(r"onnx\.brevitas|(qonnx|finn)\.custom_op")


class RuntimeUnavailableError(Exception):
    """No runtime can run the file. The message says why."""


@dataclass(frozen=True, eq=False)
class RuntimeResult:
    """What a runtime computed, with one flattened row for each sample, in real units.

    `inputs` are the samples after rounding to the type of the model's input. `outputs` may be class labels, even text.
    `is_low_precision` says that the runtime computes in integers or 16-bit floats.
    """

    name: str
    version: str
    inputs: FloatArray
    outputs: Array
    is_low_precision: bool


def run_original(path: Path, samples: FloatArray) -> RuntimeResult:
    """Run the file on flattened samples. Raises RuntimeUnavailableError."""
    file_format = detect_format(path) or ""
    name, module = _RUNTIMES[file_format]
    if file_format == "keras":
        from sabinn.frontends.keras.screening import reason_not_to_load

        reason = reason_not_to_load(path)
        if reason:
            raise RuntimeUnavailableError(reason)
    if importlib.util.find_spec(module) is None:
        raise RuntimeUnavailableError(f"{name} is not installed")

    # Only Keras takes long enough to need a progress line.
    waiting = progress.task("Running the original in Keras") if file_format == "keras" else nullcontext()
    with waiting, tempfile.TemporaryDirectory(prefix="sabinn-") as folder:
        fields = _run_worker(name, file_format, path, samples, Path(folder))
    if "error" in fields:
        raise RuntimeUnavailableError(_explain(name, str(fields["error"])))
    inputs = fields["inputs"].astype(np.float64)
    return RuntimeResult(name, str(fields["version"]), inputs, fields["outputs"], bool(fields["is_low_precision"]))


def _explain(name: str, error: str) -> str:
    if _QONNX_DOMAIN.search(error):
        return f"{name} cannot run QONNX's operators"
    return f"{name} cannot run the file ({one_line(_ONNX_ERROR_PREFIX.sub('', error), _MAX_REASON_LENGTH)})"


def _run_worker(name: str, file_format: str, path: Path, samples: FloatArray, folder: Path) -> dict[str, Array]:
    np.save(folder / "inputs.npy", samples)
    model = path.resolve()
    if file_format == "keras":
        # Keras chooses its loader by the suffix, whereas sabinn goes by the content.
        link = folder / ("model.keras" if zipfile.is_zipfile(path) else "model.h5")
        link.symlink_to(model)
        model = link
    # -P keeps the script's folder off the module path.
    command = [sys.executable, "-P", str(Path(__file__).with_name("worker.py")), file_format, str(model), str(folder)]
    try:
        subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_TIMEOUT_S, check=True)
        with np.load(folder / "result.npz") as result:
            return dict(result)
    except subprocess.TimeoutExpired:
        raise RuntimeUnavailableError(f"{name} takes over {_TIMEOUT_S} s on the file") from None
    except (subprocess.CalledProcessError, OSError):
        raise RuntimeUnavailableError(f"{name} crashes on the file") from None
