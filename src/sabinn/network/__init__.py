"""The integer model: the one definition of what the chip computes."""

from typing import TYPE_CHECKING

from sabinn.network import signals
from sabinn.network.arithmetic import activations, answers, clamp, classify, decode, encode, score, spike_trains
from sabinn.network.fields import ModelError
from sabinn.network.layer import Layer, Scale
from sabinn.network.model import Input, Measure, Model, Output, Windows, signed_range
from sabinn.network.spiking import Spiking
from sabinn.network.storage import fingerprint, from_dict, to_json
from sabinn.network.wiring import IntArray, Window

if TYPE_CHECKING:
    from sabinn.papers.night import Night
else:

    def __getattr__(name: str) -> object:
        """A released name whose class belongs to its front end."""
        if name == "Night":
            return signals.kind("night")
        raise AttributeError(f"module 'sabinn.network' has no attribute {name!r}")


__all__ = [
    "Input",
    "IntArray",
    "Layer",
    "Measure",
    "Model",
    "ModelError",
    "Night",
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
