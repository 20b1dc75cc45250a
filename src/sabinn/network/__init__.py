"""The integer model: the one definition of what the chip computes."""

from typing import TYPE_CHECKING

from sabinn.network import signals
from sabinn.network.arithmetic import IntArray, activations, clamp, classify, score, signed_range
from sabinn.network.fields import ModelError
from sabinn.network.model import Input, Layer, Measure, Model, Windows
from sabinn.network.storage import fingerprint, from_dict, to_json

if TYPE_CHECKING:
    from sabinn.apnea.night import Night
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
