"""sabinn's own steps, as a plug-in. It runs in the engine's environment, so it imports nothing of sabinn."""

import importlib
from pathlib import Path

_steps = importlib.import_module(f"{__name__.partition('_')[0]}.steps")
_variables = importlib.import_module(f"{_steps.__name__}.common_variables")


@_steps.Step.factory.register()
class ClockTree(_steps.OpenROADStep):  # type: ignore[misc, name-defined]
    id = "Sabinn.ClockTree"
    name = "Clock Tree"
    config_vars = _steps.OpenROADStep.config_vars + _variables.dpl_variables

    def get_script_path(self) -> str:
        return str(Path(__file__).with_name("clock_tree.tcl"))


@_steps.Step.factory.register()
class STAPostPNR(_steps.OpenROAD.STAPostPNR):  # type: ignore[misc, name-defined]
    id = "Sabinn.STAPostPNR"

    def get_script_path(self) -> str:
        return str(Path(__file__).with_name("timing.tcl"))
