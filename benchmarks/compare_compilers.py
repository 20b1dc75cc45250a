"""Build models with sabinn, and with alkaid and stock LibreLane, and compare area, energy, time and memory.

FOLDER holds the models, each as NAME.json, or as a Keras, TFLite or ONNX file with its samples in NAME.npz. Each is
imported once, so that every compiler builds the same integer model. Every step's result stays in --out, and a later run
repeats only what is missing or named by --again.
"""

import json
import shutil
import signal
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

import click
from comparison import BASELINE, COMPILERS, STEPS, ModelResults, print_comparison
from comparison_steps import METRICS_FILE
from usage import SABINN, Command, measure, run_with_limit, timing_options

from sabinn.asic.flow.toolchain import Toolchain
from sabinn.design import load_design
from sabinn.util import workspace

_DEFAULT_MODELS = (
    "iris_keras",
    "sine_float",
    "pima_pkdc",
    "iris_onnx",
    "digits_parity_1040",
    "hand_keypoint_keras",
    "digits_parity_2576",
    "mnist_arduino_int8",
)
_MODEL_SUFFIXES = (".json", ".keras", ".h5", ".hdf5", ".tflite", ".onnx")
_STEP_SCRIPT = Path(__file__).with_name("comparison_steps.py")


def _find_model(models: Path, name: str) -> Path:
    for suffix in _MODEL_SUFFIXES:
        path = models / f"{name}{suffix}"
        if path.exists():
            return path
    raise click.ClickException(f"{models} holds no model named {name}; name those that it holds with --model")


def import_once(models: Path, name: str, folder: Path) -> None:
    """Make the model's design in `folder`/design, unless an earlier run did."""
    design = folder / "design"
    if (design / "design.yaml").exists():
        return
    source = _find_model(models, name)
    if source.suffix == ".json":
        design.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, design / "model.json")
        (design / "design.yaml").write_text(f"format: 1\nname: {json.dumps(name)}\nlatency_us: null\n")
    else:
        samples = source.with_suffix(".npz")
        measure([*SABINN, "import", source, "--samples", samples, "--out", design], folder / "import.log")


@dataclass(frozen=True)
class CompilerRun:
    """The steps of one compiler, which is alkaid or a style of sabinn, on the model in `model_folder`."""

    compiler: str
    model_folder: Path
    timing_options: Command
    max_cpu_seconds: float
    skipped_steps: tuple[str, ...]

    @property
    def design(self) -> Path:
        return self.model_folder / "design"

    @property
    def folder(self) -> Path:
        return self.model_folder / self.compiler

    def run(self) -> None:
        """Run each step for which the steps that it needs have succeeded."""
        if self.compiler != BASELINE:
            if self._run_sabinn("verilog", "rtl") and self._run_script("our-synthesis"):
                self._run_sabinn("build", "build", *self.timing_options)
            return
        if self._run_script("verilog") and self._run_script("simulate"):
            synthesised = [self._run_script("our-synthesis"), self._run_script("stock-synthesis")]
            if any(synthesised) and self._run_script("stock-layout"):
                self._run_script("measure")

    def _run_script(self, step: str) -> bool:
        command: Command = [sys.executable, _STEP_SCRIPT, step, self.design, self.folder / step, *self.timing_options]
        return self._run_once(step, command, METRICS_FILE)

    def _run_sabinn(self, step: str, subcommand: str, *options: str | Path) -> bool:
        command: Command = [*SABINN, subcommand, self.design, "--style", self.compiler, "--out", self.folder / step]
        return self._run_once(step, [*command, *options], "report.json")

    def _run_once(self, step: str, command: Command, metrics_file: str) -> bool:
        """Run a step unless it is skipped or has a record from an earlier run, and return whether it succeeded."""
        record_path = self.folder / f"{step}.json"
        if record_path.exists():
            return bool(json.loads(record_path.read_text())["status"] == 0)
        if step in self.skipped_steps:
            return False
        print(f"{self.model_folder.name}, {self.compiler}: {step}", file=sys.stderr, flush=True)
        shutil.rmtree(self.folder / step, ignore_errors=True)
        usage = run_with_limit(command, record_path.with_suffix(".log"), self.max_cpu_seconds)
        record = asdict(usage) | {"limit": self.max_cpu_seconds}
        metrics_path = self.folder / step / metrics_file
        if metrics_path.exists():
            content = json.loads(metrics_path.read_text())
            record = content.get("metrics", content) | record
        record_path.write_text(json.dumps(record, indent=1))
        return usage.status == 0


def read_results(model_folder: Path) -> ModelResults:
    steps = {}
    for compiler in COMPILERS:
        steps[compiler] = {path.stem: json.loads(path.read_text()) for path in (model_folder / compiler).glob("*.json")}
    return ModelResults(model_folder.name, load_design(model_folder / "design").model, steps)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--model", "names", multiple=True, default=_DEFAULT_MODELS, metavar="NAME", help="Compare these models.")
@click.option("--out", type=click.Path(path_type=Path), default="build/benchmark", show_default=True)
@click.option("--timing-libs", type=click.Path(path_type=Path, resolve_path=True))
@click.option("--only", multiple=True, type=click.Choice([*COMPILERS, "tables"]), help="Run no other compiler.")
@click.option("--again", multiple=True, metavar="COMPILER[/STEP]", help="Delete these results first.")
@click.option("--skip", multiple=True, type=click.Choice(STEPS), help="Do not start these steps.")
@click.option("--synthesis-only", is_flag=True, help="Start no layout.")
@click.option("--cpu-minutes", default=30.0, show_default=True, help="Stop a step after this much CPU time.")
def main(
    folder: Path,
    names: tuple[str, ...],
    out: Path,
    timing_libs: Path | None,
    only: tuple[str, ...],
    again: tuple[str, ...],
    skip: tuple[str, ...],
    synthesis_only: bool,
    cpu_minutes: float,
) -> None:
    for result in again:
        compiler, _, step = result.partition("/")
        if step and step not in STEPS:
            raise click.BadParameter(f"{step} is none of {', '.join(STEPS)}", param_hint="--again")
        if compiler not in COMPILERS:
            raise click.BadParameter(f"{result} names none of {', '.join(COMPILERS)}", param_hint="--again")
    Toolchain.find(timing_libs=timing_libs).prepare()
    if synthesis_only:
        skip += ("stock-layout", "build")
    compilers = [compiler for compiler in COMPILERS if not only or compiler in only]
    with workspace.claim(out) as space:
        for name in names:
            import_once(folder, name, space.folder / name)
        for name in dict.fromkeys(names):
            for result in again:
                shutil.rmtree(space.folder / name / result, ignore_errors=True)
                (space.folder / name / f"{result}.json").unlink(missing_ok=True)
            for compiler in compilers:
                CompilerRun(compiler, space.folder / name, timing_options(timing_libs), 60 * cpu_minutes, skip).run()
        print_comparison([read_results(space.folder / name) for name in names])


if __name__ == "__main__":
    # Treat SIGTERM like Ctrl-C, so that the running step ends too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    main()
