"""The integer model: the one definition of what the chip computes. It imports nothing else of the project."""

from sabinn.network.arithmetic import IntArray, activations, clamp, classify, score, signed_range
from sabinn.network.fields import ModelError
from sabinn.network.model import Input, Layer, Measure, Model, Night, Windows
from sabinn.network.storage import fingerprint, from_dict, to_json

__all__ = [
    "Input",
    "IntArray",
    "Layer",
    "Measure",
    "Model",
    "ModelError",
    "Night",
    "Windows",
    "activations",
    "clamp",
    "classify",
    "fingerprint",
    "from_dict",
    "score",
    "signed_range",
    "to_json",
]
