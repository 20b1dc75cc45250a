"""From a tiny trained neural network to a checked SkyWater 130 nm layout. docs/api.md describes these names."""

from importlib import import_module
from typing import TYPE_CHECKING

from sabinn.util.errors import InputError, SabinnError, ToolError

if TYPE_CHECKING:
    from sabinn.api import (
        build,
        check,
        compare,
        evaluate_samples,
        import_model,
        package_for_caravel,
        package_for_tinytapeout,
        predict_samples,
        prove,
        run_sweep,
        write_fpga,
        write_rtl,
    )
    from sabinn.design import Design, load_design
    from sabinn.papers.api import download, predict, replay
    from sabinn.training.api import evaluate, reproduce, train
else:

    def __getattr__(name: str) -> object:
        """Loaded on first use, so that `sabinn --help` comes at once."""
        for home in (
            ("sabinn.design", "sabinn.api", "sabinn.training.api", "sabinn.papers.api") if name in __all__ else ()
        ):
            if name in vars(module := import_module(home)):
                return getattr(module, name)
        raise AttributeError(f"module 'sabinn' has no attribute {name!r}")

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
