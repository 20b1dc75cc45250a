"""The commands that deal with many builds: `explore` and `compare`."""

from pathlib import Path
from typing import Any

import click

from sabinn.cli import options
from sabinn.util.errors import SabinnError


@click.command()
@click.argument("sweep")
@click.option("--out", type=options.PATH, metavar="DIR", help="The sweep's folder. [default: build/sweep-NAME]")
@click.option("--workers", type=int, metavar="N", help="How many local workers. [default: one for each core]")
@click.option("--scheduler", metavar="ADDRESS", help="Use this Dask scheduler's workers instead.")
@click.option("--max-loss", type=float, multiple=True, metavar="POINTS", help="An allowed loss to try; give several.")
@click.option("--goal", type=options.GOALS, multiple=True, help="A goal to try; give several.")
@click.option(
    "--units", "serial_units", type=int, multiple=True, metavar="N", help="A number of MAC units to try; give several."
)
@options.importing_without_max_loss
@options.toolchain
def explore(sweep: str, out: Path | None, input_range: list[tuple[float, float]], **settings: Any) -> None:
    """Build many variants, and find the Pareto front.

    SWEEP is a YAML file or a bundled name (classifiers). It may also be a model file or a design, which is then tried
    for least area and least energy, at allowed losses of 1, 2 and 5. Run it again to go on after an interruption.
    """
    from sabinn import api
    from sabinn.explore.results import ACCURACY_PLOT, PLOT, print_result

    out = out or Path("build") / f"sweep-{Path(sweep).stem}"
    result = api.run_sweep(sweep, out, input_ranges=input_range, **settings)
    print_result(result)
    click.echo(f"Table: {out / 'sweep.csv'}\nPlot: {out / PLOT}")
    if (out / ACCURACY_PLOT).exists():
        click.echo(f"Accuracy against area and energy: {out / ACCURACY_PLOT}")
    if not result["front"]:
        raise SabinnError("no point passed every check")
    best = result["points"][result["front"][0]]
    click.echo(f"Best: {out / best['folder']}")


@click.command()
@click.argument("runs", metavar="RUN...", nargs=-1, required=True, type=options.PATH)
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV instead of a table.")
@click.option("--fail-on-regression", is_flag=True, help="Exit with 1 if a run is worse than the first.")
@click.option("--tolerance", default=1.0, show_default=True, metavar="PERCENT", help="How much worse a figure may be.")
def compare(runs: tuple[Path, ...], as_csv: bool, fail_on_regression: bool, tolerance: float) -> None:
    """Show runs side by side.

    RUN is a build folder or its report.json. The first is the baseline.
    """
    from sabinn import api
    from sabinn.report import comparison, terminal

    if fail_on_regression and len(runs) < 2:
        raise click.UsageError("--fail-on-regression needs a baseline and at least one more run")
    result = api.compare(runs, tolerance=tolerance)
    if as_csv:
        rows = ([name, *values] for name, values in result.rows.items())
        click.echo(comparison.as_csv([["figure", *result.runs], *rows]), nl=False)
    else:
        terminal.print_table(["", *result.runs], comparison.table_rows(result))
    if fail_on_regression and result.regressions:
        raise SabinnError("\n  ".join([f"worse than {result.runs[0]}:", *result.regressions]))


COMMANDS: list[click.Command] = [explore, compare]
