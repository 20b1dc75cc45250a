"""Detect the format of a model file from its content, and read it with the matching front end."""

import re
from pathlib import Path

from sabinn.frontends.builder.refusal import file_size_budget
from sabinn.frontends.graph import Graph
from sabinn.util.errors import InputError
from sabinn.util.files import PICKLE_MAGICS

_MAX_FILE_BYTES = 64 << 20
# Enough to see past the licence at the top of a C file.
_HEADER_BYTES = 16384
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_ZIP_MAGIC = b"PK\x03\x04"
# The protobuf tags of ModelProto's field 1 (ir_version), and of the fields that can follow it.
_IR_VERSION_TAG = 0x08
_LATER_FIELD_TAGS = b"\x12\x1a\x22\x28\x32\x3a\x42"
# Regular expressions that recognise other formats by the start of a file.
_SIGNATURES = {
    "tflite_array": rb"(?i)\{\s*(\w+\s*,\s*){4}(0x54|84)\s*,\s*(0x46|70)\s*,\s*(0x4c|76)\s*,\s*(0x33|51)\b",
    "keras_json": rb'\A\s*\{(?s:.{0,200}?)"class_name"\s*:\s*"(Sequential|Functional|Model)"',
    # JSON, Universal Binary JSON, the old binary format, and the two forms of a dump.
    "xgboost": rb'\A(\s*\{\s*"learner"\s*:|\{L\x00{7}\x07learner|binf|booster\[0\]:|\s*\[\s*\{\s*"nodeid")',
    "lightgbm": rb'\A(tree\r?\nversion=v\d|\s*\{\s*"name"\s*:\s*"tree"\s*,\s*"version"\s*:\s*"v\d)',
    "c_source": rb"(?m)^(?!\s*[\"{])[\w \t()]*\b(char|u?int8_t)\s+\w+\s*\[\w*\][\w \t()]*=\s*\{",
}
_TREES = "a tree ensemble, which is not supported; train a network on the same data with `sabinn train`"

_UNREADABLE_FORMATS = {
    "tflite_array": "is a TFLite model as a C array; give the .tflite file, or write the array's bytes to one",
    "c_source": "is C source with an array of bytes; give the .tflite, .onnx or .keras file that it was made from",
    "keras_json": (
        "is a Keras architecture in JSON, without weights; load it with model_from_json() and load_weights(), "
        "and give the file that model.save() writes"
    ),
    "xgboost": f"is an XGBoost model, {_TREES}",
    "lightgbm": f"is a LightGBM model, {_TREES}",
    "pytorch": "is a PyTorch file, which only running its code can read; export the model with torch.onnx.export",
    "pickle": "is a Python pickle, which only running its code can read; export the model with skl2onnx or torch.onnx",
    "tensorflow": "is a TensorFlow SavedModel; save the model as .keras, or convert it to TFLite",
    None: "is not a Keras, TFLite or ONNX model; give the file that the framework saved",
}


def is_network_file(path: Path) -> bool:
    """Return whether a machine-learning framework saved the file. If so, `read_graph` reads it or says why not."""
    try:
        return detect_format(path) is not None
    except OSError:
        return False


def read_graph(path: Path) -> Graph:
    """Read a Keras, ONNX or TFLite file. Raise InputError if it is unreadable, damaged or unsupported."""
    try:
        file_format = detect_format(path)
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


def detect_format(path: Path) -> str | None:
    """Return "keras", "onnx" or "tflite", the name of a format that cannot be read, or None for any other file."""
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
    if header.startswith(PICKLE_MAGICS):
        return "pickle"
    if _looks_like_onnx(header):
        return "tensorflow" if path.name == "saved_model.pb" else "onnx"
    return next((name for name, pattern in _SIGNATURES.items() if re.search(pattern, header)), None)


def _looks_like_onnx(header: bytes) -> bool:
    """ONNX has no magic number, but a file starts with a small IR version, followed by another field of the model."""
    if len(header) < 3:
        return False
    tag, version, next_tag = header[:3]
    return tag == _IR_VERSION_TAG and 0 < version < 0x40 and next_tag in _LATER_FIELD_TAGS
