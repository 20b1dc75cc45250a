"""A network file of any supported format, told by its content, as a graph."""

from importlib import import_module
from pathlib import Path

from sabinn.frontends.builder.refusal import one_file
from sabinn.frontends.graph import Graph
from sabinn.util.errors import InputError

_MOST_BYTES = 64 << 20
_HDF5, _ZIP = b"\x89HDF\r\n\x1a\n", b"PK\x03\x04"


def _format(path: Path) -> str | None:
    with path.open("rb") as file:
        head = file.read(4096)
    if head[4:8] == b"TFL3":
        return "tflite"
    if head.startswith(_ZIP):
        return "pytorch" if b"/data.pkl" in head or b"/data/" in head[:200] else "keras"
    if head.startswith(_HDF5):
        return "keras"
    if head[:1] == b"\x80" and head[1:2] in (b"\x02", b"\x03", b"\x04", b"\x05"):
        return "pickle"
    # ONNX has no mark. It opens with field 1, its small version number, and then a later field of the model.
    if len(head) > 2 and head[0] == 0x08 and 0 < head[1] < 0x40 and head[2] in b"\x12\x1a\x22\x28\x32\x3a\x42":
        return "tensorflow" if path.name == "saved_model.pb" else "onnx"
    return None


_MENDS = {
    "pytorch": "is a PyTorch file, which only running its code can read; export the model with torch.onnx.export",
    "pickle": "is a Python pickle, which only running its code can read; export the model with skl2onnx or torch.onnx",
    "tensorflow": "is a TensorFlow SavedModel; save the model as .keras, or convert it to TFLite",
    None: "is not a Keras, TFLite or ONNX model; give the file that the framework saved",
}


def is_network_file(path: Path) -> bool:
    """Whether a framework saved it. If so, `read_graph` reads it or says why not."""
    try:
        return path.is_file() and _format(path) is not None
    except OSError:
        return False


def read_graph(path: Path) -> Graph:
    """Raises InputError."""
    try:
        kind, size = _format(path) if path.is_file() else None, path.stat().st_size
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if kind in _MENDS:
        raise InputError(f"{path}: {_MENDS[kind]}")
    if size > _MOST_BYTES:
        raise InputError(f"{path}: is over {_MOST_BYTES >> 20} MB, far too large for a chip; shrink the network")
    # Each parser is slow to load, so only the one that is needed is.
    read = getattr(import_module(f"sabinn.frontends.{kind}"), f"read_{kind}")
    with one_file():
        graph: Graph = read(path)
    return graph
