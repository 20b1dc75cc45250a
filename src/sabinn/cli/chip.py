"""The commands that make hardware."""

from pathlib import Path

import click

from sabinn.cli import options
from sabinn.errors import SabinnError


@click.command()
@click.argument("design")
@click.option("--out", type=options.PATH, metavar="DIR", help="The build folder. [default: build/NAME]")
@options.style
@options.environment
@options.strict
def build(
    design: str, out: Path | None, style: str | None, engine: str, tools: str, timing_libs: Path | None, strict: bool
) -> None:
    """Take a model to a checked GDS and its reports."""
    from sabinn import pipeline
    from sabinn.asic.environment import Environment
    from sabinn.design import load_design
    from sabinn.report import terminal, wording

    loaded = load_design(design).with_settings(style=style)
    out = out or Path("build") / loaded.folder_name
    report = pipeline.build(loaded, out, Environment.find(engine, tools, timing_libs))
    terminal.print_report(report)
    click.echo(f"Layout: {out / 'gds' / report['top']}.gds\nReport: {out / 'report.md'}")
    if shortfalls := wording.shortfalls(report, strict):
        raise SabinnError("; ".join(shortfalls))


@click.command()
@click.argument("design")
@click.option("--out", type=options.PATH, metavar="DIR", required=True, help="The Verilog goes to DIR/rtl/.")
@options.style
def rtl(design: str, out: Path, style: str | None) -> None:
    """Write the Verilog only."""
    from sabinn import pipeline
    from sabinn.design import load_design

    for path in pipeline.write_rtl(load_design(design).with_settings(style=style), out):
        click.echo(path)


@click.command()
@click.argument("design")
@options.style
def verify(design: str, style: str | None) -> None:
    """Prove the RTL against the integer model."""
    from sabinn import pipeline
    from sabinn.design import load_design

    checks = pipeline.verify(load_design(design).with_settings(style=style))
    for name, check in checks.items():
        click.echo(f"{name}: {check.status}: {check.evidence}")
    if checks["equivalence"].status != "pass" or checks["rtl_simulation"].status == "fail":
        raise SabinnError("the RTL is not proved equal to the model")


@click.command()
@click.argument("design")
@click.option("--out", type=options.PATH, metavar="DIR", required=True, help="The submission folder.")
@click.option(
    "--caravel-root",
    type=options.PATH,
    metavar="DIR",
    help="A Caravel checkout, for the golden wrapper. Also CARAVEL_ROOT.",
)
@options.style
@options.environment
@click.option("--strict", is_flag=True, help="Fail unless the folder is ready to submit.")
@click.option("--sources-only", is_flag=True, help="Write the RTL, tests, firmware and datasheet, and no layout.")
def caravel(
    design: str,
    out: Path,
    caravel_root: Path | None,
    style: str | None,
    engine: str,
    tools: str,
    timing_libs: Path | None,
    strict: bool,
    sources_only: bool,
) -> None:
    """Make a complete Caravel submission folder. Nothing is uploaded."""
    from sabinn.asic.environment import Environment
    from sabinn.design import load_design
    from sabinn.report import submission
    from sabinn.submission import package, write_sources

    loaded = load_design(design).with_settings(style=style)
    if sources_only:
        click.echo("\n".join(map(str, write_sources(loaded, out))))
        return
    report = package(loaded, out, Environment.find(engine, tools, timing_libs), caravel_root)
    submission.print_report(report)
    click.echo(f"Report: {out / 'report.md'}")
    if failures := submission.failures(report, strict):
        raise SabinnError("; ".join(failures))


COMMANDS: list[click.Command] = [build, rtl, verify, caravel]
