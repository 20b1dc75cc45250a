"""The commands that make hardware."""

from pathlib import Path

import click

from sabinn.cli import options
from sabinn.errors import SabinnError


@click.command()
@click.argument("design")
@click.option("--out", type=options.PATH, metavar="DIR", help="The build folder. [default: build/NAME]")
@options.style
@options.timing_libs
@options.strict
def build(design: str, out: Path | None, style: str | None, timing_libs: Path, strict: bool) -> None:
    """Take a model to a checked GDS and its reports."""
    from sabinn import pipeline
    from sabinn.asic.pdk.timing import from_folder
    from sabinn.design import load_design
    from sabinn.report import terminal, wording

    loaded = load_design(design).with_settings(style=style)
    out = out or Path("build") / loaded.folder_name
    report = pipeline.build(loaded, out, from_folder(timing_libs))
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


COMMANDS: list[click.Command] = [build, rtl]
