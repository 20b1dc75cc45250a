"""From a tiny trained neural network to a checked SkyWater 130 nm layout. docs/api.md describes these names."""

from importlib import import_module
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from sabinn import plugin
from sabinn.util.errors import InputError, SabinnError, ToolError

if TYPE_CHECKING:
    from sabinn.api import (
        build,
        check,
        compare,
        evaluate,
        evaluate_samples,
        import_model,
        package_for_caravel,
        package_for_tinytapeout,
        predict_samples,
        prove,
        run_sweep,
        train,
        write_fpga,
        write_rtl,
    )
    from sabinn.design import Design, load_design
    from sabinn.papers.api import download, predict, replay, reproduce
else:

    def __getattr__(name: str) -> object:
        """Import a public name on first use, so that `sabinn --help` starts at once."""
        if name not in __all__:
            raise AttributeError(f"module 'sabinn' has no attribute {name!r}")
        plugged_in = plugin.papers().functions
        if name in plugged_in:
            return resolve_name(plugged_in[name])
        return getattr(import_module("sabinn.api"), name)

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "Design",
    "InputError",
    "SabinnError",
    "ToolError",
    "build",
    "check",
    "compare",
    "download",
    "evaluate",
    "evaluate_samples",
    "import_model",
    "load_design",
    "package_for_caravel",
    "package_for_tinytapeout",
    "predict",
    "predict_samples",
    "prove",
    "replay",
    "reproduce",
    "run_sweep",
    "train",
    "write_fpga",
    "write_rtl",
]
