"""Damage that keeps a file's container sound, so that it reaches the code behind the parser."""

import copy
import io
import json
import zipfile
from contextlib import suppress

from fuzzing.seeds import zipped

_WHOLE = [0, 1, -1, 2, 3, 7, 255, 16_384, 1_000_000, 2**31 - 1, -(2**31), 2**62]
_NUMBERS = [*_WHOLE, 0.5, 1.0, 1e-30, 1e30, float("inf"), float("nan")]
_ODD = [*_NUMBERS, 10**400, None, True, "", "x" * 300, "\0", "\ud800", "é\n", [], {}, [[]], [None], {"a": 1}]


def of_bytes(content, chance):
    damaged, place = bytearray(content), chance.randrange(len(content) or 1)
    match chance.randrange(8):
        case 0:
            del damaged[place:]
        case 1:
            damaged[place:place] = content[chance.randrange(len(content) or 1) :][: chance.randrange(20)]
        case 2 | 3:
            place -= place % 4
            damaged[place : place + 4] = (chance.choice(_WHOLE) % 2**32).to_bytes(4, "little")
        case _:
            damaged[place : place + 1] = chance.randbytes(1)
    return bytes(damaged)


def _places(holder):
    for key in holder if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from _places(holder[key])


def _of_json(content, chance):
    places = list(_places(tree := json.loads(content)))
    (holder, key), (other, other_key) = chance.choice(places), chance.choice(places)
    match chance.randrange(6):
        case 0:
            del holder[key]
        case 1:
            holder[key] = copy.deepcopy(other[other_key])
        case _:
            holder[key] = chance.choice(_ODD)
    return json.dumps(tree).encode()


def _of_archive(content, chance):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = chance.choice(list(members))
    return zipped(members | {name: of_file(members[name], chance)})


def _of_onnx(content, chance):
    import onnx

    graph = (model := onnx.load_model_from_string(content)).graph
    node, tensor = chance.choice(graph.node), chance.choice(graph.initializer)
    match chance.randrange(5):
        case 0:
            node.op_type = chance.choice(onnx.defs.get_all_schemas()).name
        case 1:
            node.input[chance.randrange(len(node.input))] = chance.choice(
                [tensor.name, *chance.choice(graph.node).output]
            )
        case 2:
            chance.choice(graph.input[0].type.tensor_type.shape.dim).dim_value = chance.choice(_WHOLE)
        case 3:
            attribute = chance.choice(node.attribute)
            attribute.i = chance.choice(_WHOLE)
            attribute.ints[:] = [chance.choice([each, attribute.i]) for each in attribute.ints]
        case _:
            values = onnx.numpy_helper.to_array(tensor).copy()
            values.flat[chance.randrange(values.size)] = chance.choice(_NUMBERS)
            tensor.raw_data = values.tobytes()
    return model.SerializeToString()


def of_file(content, chance, of_bytes=of_bytes):
    """Mostly a value in its JSON, its archive or its ONNX graph; else its bytes."""
    by_structure = {b"{": _of_json, b"P": _of_archive, b"\x08": _of_onnx}.get(content[:1])
    if by_structure and chance.random() < 0.8:
        with suppress(Exception):  # it is too damaged for that already
            return by_structure(content, chance)
    return of_bytes(content, chance)
