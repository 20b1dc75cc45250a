"""The ways to build a model in hardware. All have the same ports and give the same answers."""

from sabinn.design import Settings
from sabinn.network import Model
from sabinn.rtl.core import Core
from sabinn.rtl.styles import parallel

STYLES = {"parallel": parallel.generate}


def generate(model: Model, style: str, settings: Settings) -> Core:
    return STYLES[style](model, settings)
