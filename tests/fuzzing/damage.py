"""Mutate a file. Most mutations keep its container valid, so that they reach the code behind the parser."""

import copy
import io
import json
import zipfile
from contextlib import suppress

from fuzzing.seeds import zipped

_STRUCTURED_MUTATION_RATE = 0.8
_EDGE_INTEGERS = [0, 1, -1, 2, 3, 7, 255, 16_384, 1_000_000, 2**31 - 1, -(2**31), 2**62]
_EDGE_NUMBERS = [*_EDGE_INTEGERS, 0.5, 1.0, 1e-30, 1e30, float("inf"), float("nan")]
_EDGE_VALUES = [
    *_EDGE_NUMBERS,
    10**400,
    None,
    True,
    "",
    "x" * 300,
    "\0",
    "\ud800",
    "é\n",
    [],
    {},
    [[]],
    [None],
    {"a": 1},
]


def of_bytes(content, rng):
    """Truncate the bytes, insert a copy of some, or overwrite an aligned 32-bit word or one byte."""
    damaged = bytearray(content)
    offset = rng.randrange(len(content) or 1)
    match rng.randrange(8):
        case 0:
            del damaged[offset:]
        case 1:
            start = rng.randrange(len(content) or 1)
            damaged[offset:offset] = content[start : start + rng.randrange(20)]
        case 2 | 3:
            offset -= offset % 4
            damaged[offset : offset + 4] = (rng.choice(_EDGE_INTEGERS) % 2**32).to_bytes(4, "little")
        case _:
            damaged[offset : offset + 1] = rng.randbytes(1)
    return bytes(damaged)


def _json_entries(container):
    """Yield the container and the key of every value in a JSON tree."""
    keys = container if isinstance(container, dict) else range(len(container))
    for key in keys:
        yield container, key
        if isinstance(container[key], dict | list):
            yield from _json_entries(container[key])


def _of_json(content, rng):
    """Delete one value, or replace it with another of the file or with an edge case."""
    tree = json.loads(content)
    entries = list(_json_entries(tree))
    container, key = rng.choice(entries)
    other, other_key = rng.choice(entries)
    match rng.randrange(6):
        case 0:
            del container[key]
        case 1:
            container[key] = copy.deepcopy(other[other_key])
        case _:
            container[key] = rng.choice(_EDGE_VALUES)
    return json.dumps(tree).encode()


def _of_archive(content, rng):
    """Mutate one member of a zip file."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = rng.choice(list(members))
    return zipped(members | {name: of_file(members[name], rng)})


def _of_onnx(content, rng):
    """Change an operator, a connection, an input dimension, an attribute or a weight."""
    import onnx

    model = onnx.load_model_from_string(content)
    graph = model.graph
    node = rng.choice(graph.node)
    tensor = rng.choice(graph.initializer)
    match rng.randrange(5):
        case 0:
            node.op_type = rng.choice(onnx.defs.get_all_schemas()).name
        case 1:
            source = rng.choice([tensor.name, *rng.choice(graph.node).output])
            node.input[rng.randrange(len(node.input))] = source
        case 2:
            rng.choice(graph.input[0].type.tensor_type.shape.dim).dim_value = rng.choice(_EDGE_INTEGERS)
        case 3:
            attribute = rng.choice(node.attribute)
            attribute.i = rng.choice(_EDGE_INTEGERS)
            attribute.ints[:] = [rng.choice([value, attribute.i]) for value in attribute.ints]
        case _:
            values = onnx.numpy_helper.to_array(tensor).copy()
            values.flat[rng.randrange(values.size)] = rng.choice(_EDGE_NUMBERS)
            tensor.raw_data = values.tobytes()
    return model.SerializeToString()


_MUTATORS_BY_FIRST_BYTE = {b"{": _of_json, b"P": _of_archive, b"\x08": _of_onnx}


def of_file(content, rng, mutate_bytes=of_bytes):
    """Return the file with one mutation: usually in its JSON, archive or ONNX graph, and otherwise in its bytes."""
    mutate_structure = _MUTATORS_BY_FIRST_BYTE.get(content[:1])
    if mutate_structure and rng.random() < _STRUCTURED_MUTATION_RATE:
        # The file may be too damaged to parse already.
        with suppress(Exception):
            return mutate_structure(content, rng)
    return mutate_bytes(content, rng)
