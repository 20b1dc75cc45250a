"""Run one sweep on one local worker and on two, and print the speed-up."""

import shutil
import sys
from pathlib import Path

import click
from usage import measure, print_markdown

from sabinn.asic.flow.toolchain import Toolchain
from sabinn.util import workspace


@click.command(help=__doc__)
@click.argument("sweep", default=str(Path(__file__).with_name("four-points.yaml")))
@click.option("--out", type=click.Path(path_type=Path), default="build/benchmark-workers", show_default=True)
@click.option("--timing-libs", type=click.Path(path_type=Path, resolve_path=True))
def main(sweep, out, timing_libs):
    Toolchain.find(timing_libs=timing_libs).prepare()
    command = [sys.executable, "-m", "sabinn", "explore", sweep, *(["--timing-libs", timing_libs] * bool(timing_libs))]
    with workspace.claim(out) as space:
        for name in ("2", "1"):
            shutil.rmtree(space.folder / name, ignore_errors=True)
        used = {n: measure([*command, "--workers", n, "--out", out / n], out / f"{n}.log") for n in ("2", "1")}
    if (out / "1" / "sweep.json").read_text() != (out / "2" / "sweep.json").read_text():
        raise SystemExit("the two runs gave different results")
    rows = [
        [n, f"{run.seconds:.0f} s", f"{used['1'].seconds / run.seconds:.2f}×", f"{run.peak_mb:.0f} MB"]
        for n, run in sorted(used.items())
    ]
    print_markdown(["Workers", "Time", "Speed-up", "Peak memory"], rows)


if __name__ == "__main__":
    main()
