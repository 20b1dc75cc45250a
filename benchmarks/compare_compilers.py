"""Build models with sabinn, and with alkaid and stock LibreLane, and compare area, energy, time and memory.

FOLDER holds the models, each as NAME.json, or as a Keras, TFLite or ONNX file with its samples in NAME.npz. Each is
imported once, so that every side builds the same integer model. Every step's result stays in --out, and a later run
repeats only what is missing or named by --again.
"""

import json
import shutil
import signal
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

import click
from comparison import RIVAL, STEPS, STYLES, Results, print_comparison
from rivals import FIGURES
from usage import attempt, measure

from sabinn.asic.flow.toolchain import Toolchain
from sabinn.design import load_design
from sabinn.util import workspace

MODELS = (
    "iris_keras",
    "sine_float",
    "pima_pkdc",
    "iris_onnx",
    "digits_parity_1040",
    "hand_keypoint_keras",
    "digits_parity_2576",
    "mnist_arduino_int8",
)
SIDES = (RIVAL, *STYLES)
_SUFFIXES = (".json", ".keras", ".h5", ".hdf5", ".tflite", ".onnx")
_SABINN, _RIVALS = [sys.executable, "-m", "sabinn"], [sys.executable, Path(__file__).with_name("rivals.py")]


def imported(models: Path, name: str, folder: Path) -> Path:
    """The model's design folder, which is made only once."""
    design = folder / "design"
    if not (design / "design.yaml").exists():
        source = next((path for suffix in _SUFFIXES if (path := models / f"{name}{suffix}").exists()), None)
        if source is None:
            raise click.ClickException(f"{models} holds no model named {name}; name those that it holds with --model")
        if source.suffix == ".json":
            design.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, design / "model.json")
            (design / "design.yaml").write_text(f"format: 1\nname: {json.dumps(name)}\nlatency_us: null\n")
        else:
            samples = source.with_suffix(".npz")
            measure([*_SABINN, "import", source, "--samples", samples, "--out", design], folder / "import.log")
    return design


@dataclass(frozen=True)
class Side:
    """One compiler's steps on one model. `limit` is the processor seconds that a step may take."""

    design: Path
    folder: Path
    timing: list
    limit: float
    skipped: tuple[str, ...]

    def run(self, step: str, command: list, figures: str = FIGURES) -> bool:
        """Whether the step, now or in an earlier run, succeeded."""
        record, folder = self.folder / f"{step}.json", self.folder / step
        if not record.exists():
            if step in self.skipped:
                return False
            print(f"{self.folder.parent.name}, {self.folder.name}: {step}", file=sys.stderr, flush=True)
            shutil.rmtree(folder, ignore_errors=True)
            result = asdict(attempt(command, record.with_suffix(".log"), self.limit)) | {"limit": self.limit}
            if (folder / figures).exists():
                found = json.loads((folder / figures).read_text())
                result = found.get("metrics", found) | result
            record.write_text(json.dumps(result, indent=1))
        return json.loads(record.read_text())["status"] == 0

    def step(self, step: str) -> bool:
        return self.run(step, [*_RIVALS, step, self.design, self.folder / step, *self.timing])

    def sabinn(self, step: str, command: str, *options: str | Path) -> bool:
        arguments = [command, self.design, "--style", self.folder.name, "--out", self.folder / step, *options]
        return self.run(step, [*_SABINN, *arguments], "report.json")

    def build(self) -> None:
        if self.folder.name in STYLES:
            if self.sabinn("verilog", "rtl") and self.step("our-synthesis"):
                self.sabinn("build", "build", *self.timing)
        elif self.step("verilog") and self.step("simulate"):
            netlists = [self.step("our-synthesis"), self.step("stock-synthesis")]
            if any(netlists) and self.step("stock-layout"):
                self.step("measure")


def results(folder: Path) -> Results:
    steps = {
        side: {path.stem: json.loads(path.read_text()) for path in (folder / side).glob("*.json")} for side in SIDES
    }
    return Results(folder.name, load_design(folder / "design").model, steps)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--model", "names", multiple=True, default=MODELS, metavar="NAME", help="Compare these models.")
@click.option("--out", type=click.Path(path_type=Path), default="build/benchmark", show_default=True)
@click.option("--timing-libs", type=click.Path(path_type=Path, resolve_path=True))
@click.option("--only", multiple=True, type=click.Choice([*SIDES, "tables"]), help="Run no other side.")
@click.option("--again", multiple=True, metavar="SIDE[/STEP]", help="Forget these results first.")
@click.option("--skip", multiple=True, type=click.Choice(STEPS), help="Do not start these steps.")
@click.option("--synthesis-only", is_flag=True, help="Start no layout.")
@click.option("--cpu-minutes", default=30.0, show_default=True, help="Stop a step after this much processor time.")
def main(folder, names, out, timing_libs, only, again, skip, synthesis_only, cpu_minutes):
    if unknown := [each for each in again if each.partition("/")[0] not in SIDES]:
        raise click.BadParameter(f"{unknown[0]} names none of {', '.join(SIDES)}", param_hint="--again")
    Toolchain.find(timing_libs=timing_libs).prepare()
    timing = ["--timing-libs", timing_libs] if timing_libs else []
    skip += ("stock-layout", "build") if synthesis_only else ()
    with workspace.claim(out) as space:
        designs = {name: imported(folder, name, space.folder / name) for name in names}
        for name, design in designs.items():
            for each in again:
                shutil.rmtree(space.folder / name / each, ignore_errors=True)
                (space.folder / name / f"{each}.json").unlink(missing_ok=True)
            for side in (side for side in SIDES if side in (only or SIDES)):
                Side(design, space.folder / name / side, timing, 60 * cpu_minutes, skip).build()
        print_comparison([results(space.folder / name) for name in names])


if __name__ == "__main__":
    # So that the step that is running ends too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    main()
