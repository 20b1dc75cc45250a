"""Run one sweep on one local worker and on two, check that the results are equal, and print the speed-up."""

import shutil
from pathlib import Path

import click
from usage import SABINN, measure, print_markdown, timing_options

from sabinn.asic.flow.toolchain import Toolchain
from sabinn.util import workspace


@click.command(help=__doc__)
@click.argument("sweep", default=str(Path(__file__).with_name("four-points.yaml")))
@click.option("--out", type=click.Path(path_type=Path), default="build/benchmark-workers", show_default=True)
@click.option("--timing-libs", type=click.Path(path_type=Path, resolve_path=True))
def main(sweep: str, out: Path, timing_libs: Path | None) -> None:
    # Set up the PDK first, so that neither run is charged for it.
    Toolchain.find(timing_libs=timing_libs).prepare()
    explore = [*SABINN, "explore", sweep, *timing_options(timing_libs)]
    runs = {}
    with workspace.claim(out) as space:
        for name in ("2", "1"):
            shutil.rmtree(space.folder / name, ignore_errors=True)
        for workers in ("2", "1"):
            runs[workers] = measure([*explore, "--workers", workers, "--out", out / workers], out / f"{workers}.log")
    if (out / "1" / "sweep.json").read_text() != (out / "2" / "sweep.json").read_text():
        raise SystemExit("the two runs gave different results")
    rows = []
    for workers, usage in sorted(runs.items()):
        speed_up = runs["1"].seconds / usage.seconds
        rows.append([workers, f"{usage.seconds:.0f} s", f"{speed_up:.2f}×", f"{usage.peak_mb:.0f} MB"])
    print_markdown(["Workers", "Time", "Speed-up", "Peak memory"], rows)


if __name__ == "__main__":
    main()
