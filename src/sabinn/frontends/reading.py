"""Detect the format of a model file from its content, and read it with the matching front end."""

from pathlib import Path

from sabinn.frontends.builder.refusal import file_size_budget
from sabinn.frontends.graph import Graph
from sabinn.util.errors import InputError

_MAX_FILE_BYTES = 64 << 20
_HEADER_BYTES = 4096
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_ZIP_MAGIC = b"PK\x03\x04"
_PICKLE_MAGICS = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
# The protobuf tags of ModelProto's field 1 (ir_version), and of the fields that can follow it.
_IR_VERSION_TAG = 0x08
_LATER_FIELD_TAGS = b"\x12\x1a\x22\x28\x32\x3a\x42"

_UNREADABLE_FORMATS = {
    "pytorch": "is a PyTorch file, which only running its code can read; export the model with torch.onnx.export",
    "pickle": "is a Python pickle, which only running its code can read; export the model with skl2onnx or torch.onnx",
    "tensorflow": "is a TensorFlow SavedModel; save the model as .keras, or convert it to TFLite",
    None: "is not a Keras, TFLite or ONNX model; give the file that the framework saved",
}


def is_network_file(path: Path) -> bool:
    """Return whether a machine-learning framework saved the file. If so, `read_graph` reads it or says why not."""
    try:
        return _detect_format(path) is not None
    except OSError:
        return False


def read_graph(path: Path) -> Graph:
    """Read a Keras, ONNX or TFLite file. Raise InputError if it is unreadable, damaged or unsupported."""
    try:
        file_format = _detect_format(path)
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if file_format in _UNREADABLE_FORMATS:
        raise InputError(f"{path}: {_UNREADABLE_FORMATS[file_format]}")
    if size > _MAX_FILE_BYTES:
        raise InputError(f"{path}: is over {_MAX_FILE_BYTES >> 20} MB, far too large for a chip; shrink the network")
    # Each parser is slow to import, so import only the one that is needed.
    if file_format == "keras":
        from sabinn.frontends.keras import read_keras as read
    elif file_format == "onnx":
        from sabinn.frontends.onnx import read_onnx as read
    else:
        from sabinn.frontends.tflite import read_tflite as read
    with file_size_budget():
        return read(path)


def _detect_format(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if header[4:8] == b"TFL3":
        return "tflite"
    if header.startswith(_ZIP_MAGIC):
        is_pytorch = b"/data.pkl" in header or b"/data/" in header[:200]
        return "pytorch" if is_pytorch else "keras"
    if header.startswith(_HDF5_MAGIC):
        return "keras"
    if header.startswith(_PICKLE_MAGICS):
        return "pickle"
    if _looks_like_onnx(header):
        return "tensorflow" if path.name == "saved_model.pb" else "onnx"
    return None


def _looks_like_onnx(header: bytes) -> bool:
    """ONNX has no magic number, but a file starts with a small IR version, followed by another field of the model."""
    if len(header) < 3:
        return False
    tag, version, next_tag = header[:3]
    return tag == _IR_VERSION_TAG and 0 < version < 0x40 and next_tag in _LATER_FIELD_TAGS
