"""Registers sabinn's steps with LibreLane or OpenLane 2. Each step runs one of the Tcl scripts in this folder.

The file is copied into each run's folder as `<flow>_plugin_sabinn.py`, where the flow finds it as a plug-in. It runs
in the flow's own environment, so it must not import sabinn.
"""

import importlib
import re
from pathlib import Path

# "librelane" or "openlane", from the name of the copy.
_flow_package = __name__.partition("_")[0]
_steps = importlib.import_module(f"{_flow_package}.steps")
_logging = importlib.import_module(f"{_flow_package}.logging")
# The line that ends a pass of sabinn's router, or of OpenROAD's.
_ROUTING_PASS = re.compile(r"(?:Routing pass \d+: |Number of violations = )(\d+)")


class _RoutingProgress(_steps.step.OutputProcessor):  # type: ignore[misc, name-defined]
    """Repeats the router's progress in the flow's own output, since a tool's output goes only to its log."""

    key = "passes"
    passes = 0

    def process_line(self, line: str) -> bool:
        if match := _ROUTING_PASS.search(line):
            self.passes += 1
            _logging.info(f"routing pass {self.passes}: {match[1]} violations left")
        # The line is not consumed: it still goes to the log.
        return False

    def result(self) -> int:
        return self.passes


def _register(name: str, script: str | None, base_id: str, settings_from: tuple[str, ...] = ()) -> None:
    """Register the step `Sabinn.<name>` as a subclass of the flow's step `base_id`.

    It runs `script`, or the base step's own script if that is None. It also accepts the settings of the steps that
    `settings_from` names.
    """
    base = _steps.Step.factory.get(base_id)
    variables = {}
    for step in (base, *map(_steps.Step.factory.get, settings_from)):
        variables.update({variable.name: variable for variable in step.config_vars})

    class PluginStep(base):  # type: ignore[misc, valid-type]
        id = f"Sabinn.{name}"
        config_vars = list(variables.values())  # noqa: RUF012
        output_processors = [_RoutingProgress, *base.output_processors]  # noqa: RUF012

        def get_script_path(self) -> str:
            return str(Path(__file__).with_name(script) if script else super().get_script_path())

    PluginStep.name = name
    _steps.Step.factory.register()(PluginStep)


_register("TrialPlacement", "trial_placement.tcl", "OpenROAD.GlobalRouting")
_register(
    "BufferInsertion",
    "buffer_insertion.tcl",
    "OpenROAD.GlobalRouting",
    settings_from=("OpenROAD.RepairDesignPostGPL", "Odb.PortDiodePlacement"),
)
_register("ClockTree", "clock_tree.tcl", "OpenROAD.GlobalRouting")
_register("DetailedPlacement", "detailed_placement.tcl", "OpenROAD.ResizerTimingPostCTS")
_register("Routing", "routing.tcl", "OpenROAD.ResizerTimingPostCTS", settings_from=("OpenROAD.RCX",))
# OpenROAD's detailed router, with its progress shown.
_register("DetailedRouting", None, "OpenROAD.DetailedRouting")
_register("STAPostPNR", "sta.tcl", "OpenROAD.STAPostPNR")
