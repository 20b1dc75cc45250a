"""The integer model: the one definition of what a chip computes.

`model` and `layer` hold the fields of model.json, which `storage` reads and writes. `ops` lowers the layers to the form
that the RTL back ends and the provers use, on the indices from `gather`. `arithmetic` is the reference interpreter.
"""

from typing import Any

from sabinn import compat
from sabinn.network.arithmetic import activations, answers, clamp, classify, decode, encode, score, spike_trains
from sabinn.network.fields import ModelError
from sabinn.network.layer import Layer, Scale
from sabinn.network.model import Input, Measure, Model, Output, Windows, signed_range
from sabinn.network.spiking import Spiking
from sabinn.network.storage import fingerprint, from_dict, to_json
from sabinn.network.wiring import IntArray, Window

__all__ = [
    "Input",
    "IntArray",
    "Layer",
    "Measure",
    "Model",
    "ModelError",
    "Output",
    "Scale",
    "Spiking",
    "Window",
    "Windows",
    "activations",
    "answers",
    "clamp",
    "classify",
    "decode",
    "encode",
    "fingerprint",
    "from_dict",
    "score",
    "signed_range",
    "spike_trains",
    "to_json",
]
__all__ += compat.RELEASED_NETWORK_CLASSES


def __getattr__(name: str) -> Any:
    return compat.released_network_class(name)
