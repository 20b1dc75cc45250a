"""The integer model: the one definition of what a chip computes.

`model` and `layer` hold the fields of model.json, which `storage` reads and writes. `ops` lowers the layers to the form
that the RTL back ends and the provers use, on the indices from `gather`. `arithmetic` is the reference interpreter.
"""

from typing import Any

from sabinn import compat
from sabinn.network.arithmetic import activations, answers, clamp, classify, decode, encode, score, spike_trains
from sabinn.network.gather import IntArray, Window
from sabinn.network.layer import Layer, Scale
from sabinn.network.model import Input, InputQuantiser, Model, Output, StoredSamples, signed_range
from sabinn.network.spiking import Spiking
from sabinn.network.storage import fingerprint, from_dict, to_json
from sabinn.network.validation import ModelError

__all__ = [
    "Input",
    "InputQuantiser",
    "IntArray",
    "Layer",
    "Model",
    "ModelError",
    "Output",
    "Scale",
    "Spiking",
    "StoredSamples",
    "Window",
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
