"""From a tiny trained neural network to a checked SkyWater 130 nm layout. docs/api.md describes these names."""

from importlib import import_module
from typing import TYPE_CHECKING

from sabinn.errors import InputError, SabinnError, ToolError

if TYPE_CHECKING:
    from sabinn.api import (
        build,
        compare,
        download,
        evaluate,
        package_for_caravel,
        predict,
        prove,
        replay,
        reproduce,
        run_sweep,
        train,
        write_fpga,
        write_rtl,
    )
    from sabinn.design import Design, load_design
else:

    def __getattr__(name: str) -> object:
        """Loaded on first use, so that `sabinn --help` comes at once."""
        if name in __all__:
            return getattr(import_module("sabinn.api"), name)
        raise AttributeError(f"module 'sabinn' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "Design",
    "InputError",
    "SabinnError",
    "ToolError",
    "build",
    "compare",
    "download",
    "evaluate",
    "load_design",
    "package_for_caravel",
    "predict",
    "prove",
    "replay",
    "reproduce",
    "run_sweep",
    "train",
    "write_fpga",
    "write_rtl",
]
