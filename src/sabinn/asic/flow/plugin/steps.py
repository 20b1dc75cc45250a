"""sabinn's own steps, as a plug-in. It runs in the engine's environment, so it imports nothing of sabinn."""

import importlib
import re
from pathlib import Path

_engine = __name__.partition("_")[0]
_steps, _logging = (importlib.import_module(f"{_engine}.{part}") for part in ("steps", "logging"))
_VIOLATIONS = re.compile(r"(?:Routing pass \d+: |Number of violations = )(\d+)")


class _RouterNews(_steps.step.OutputProcessor):  # type: ignore[misc, name-defined]
    """The engine keeps a tool's output to its log, so the router's progress is said again."""

    key = "passes"
    passes = 0

    def process_line(self, line: str) -> bool:
        if left := _VIOLATIONS.search(line):
            self.passes += 1
            _logging.info(f"routing pass {self.passes}: {left[1]} violations left")
        return False

    def result(self) -> int:
        return self.passes


def _register(name: str, script: str | None, *like: str) -> None:
    """A step that runs `script`, and takes the settings and the corners of the engine's steps `like`."""
    models = [_steps.Step.factory.get(step) for step in like]
    variables = {variable.name: variable for model in models for variable in model.config_vars}

    class Step(models[0]):  # type: ignore[misc, valid-type]
        id = f"Sabinn.{name}"
        config_vars = list(variables.values())  # noqa: RUF012
        output_processors = [_RouterNews, *models[0].output_processors]  # noqa: RUF012

        def get_script_path(self) -> str:
            return str(Path(__file__).with_name(script) if script else super().get_script_path())

    Step.name = name
    _steps.Step.factory.register()(Step)


_register("Survey", "survey.tcl", "OpenROAD.GlobalRouting")
_register("Buffers", "buffers.tcl", "OpenROAD.GlobalRouting", "OpenROAD.RepairDesignPostGPL", "Odb.PortDiodePlacement")
_register("ClockTree", "clock_tree.tcl", "OpenROAD.GlobalRouting")
_register("Annealing", "annealing.tcl", "OpenROAD.ResizerTimingPostCTS")
_register("Routing", "routing.tcl", "OpenROAD.ResizerTimingPostCTS", "OpenROAD.RCX")
_register("DetailedRouting", None, "OpenROAD.DetailedRouting")
_register("STAPostPNR", "timing.tcl", "OpenROAD.STAPostPNR")
