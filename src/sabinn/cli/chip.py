"""The commands that make hardware and check it."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sabinn.cli import options
from sabinn.util.errors import SabinnError

if TYPE_CHECKING:
    from sabinn.design import Design


@click.command()
@options.design
@click.option("--out", type=options.PATH, metavar="DIR", help="The build folder. [default: build/NAME]")
@options.toolchain
@options.strict
def build(design: "Design", out: Path | None, strict: bool, **settings: Any) -> None:
    """Take a model to a checked GDS and its reports."""
    from sabinn import api
    from sabinn.report import terminal, wording

    out = out or Path("build") / design.folder_name
    report = api.build(design, out, **settings)
    terminal.print_report(report)
    click.echo(f"Layout: {out / 'gds' / report['top']}.gds\nReport: {out / 'report.html'}")
    if failures := wording.build_failures(report, strict):
        raise SabinnError("; ".join(failures))


@click.command()
@options.design
@click.option("--out", type=options.PATH, metavar="DIR", required=True, help="The Verilog goes to DIR/rtl/.")
def rtl(design: "Design", out: Path) -> None:
    """Write the Verilog only."""
    from sabinn import api

    for path in api.write_rtl(design, out):
        click.echo(path)


@click.command(cls=options.DataCommand)
@options.design
@options.data(help="For a design with a sensor front end: also replay these recordings through the RTL, in Verilator.")
def verify(design: "Design", folders: tuple[Path, ...]) -> None:
    """Prove the RTL against the integer model."""
    from sabinn import api

    checks = api.prove(design, folders)
    for name, check in checks.items():
        click.echo(f"{name}: {check.status}: {check.evidence}")
    # A proof suffices where no simulator is installed.
    simulation = checks.pop("rtl_simulation")
    if simulation.status == "fail" or any(check.status != "pass" for check in checks.values()):
        raise SabinnError("the RTL is not proved equal to the model")


@click.command()
@options.design
@click.option("--out", type=options.PATH, metavar="DIR", required=True, help="The submission folder.")
@options.caravel_root
@click.option(
    "--board-clock-mhz",
    type=float,
    metavar="MHZ",
    help="The clock that the board gives the chip. [default: the design's own, or 10]",
)
@options.toolchain
@options.omit_samples
@click.option("--strict", is_flag=True, help="Fail unless the folder is ready to submit.")
@click.option("--sources-only", is_flag=True, help="Write the RTL, tests, firmware and datasheet, and no layout.")
def caravel(
    design: "Design",
    out: Path,
    board_clock_mhz: float | None,
    omit_samples: bool,
    strict: bool,
    sources_only: bool,
    **settings: Any,
) -> None:
    """Make a complete Caravel submission folder. Nothing is uploaded."""
    from sabinn import api
    from sabinn.targets.caravel.submission import write_sources

    design = design.with_settings(board_clock_mhz=board_clock_mhz)
    if omit_samples:
        design = design.with_settings(publish_samples=False)
    if sources_only:
        click.echo("\n".join(map(str, write_sources(design, out))))
        return
    _print_verdict(api.package_for_caravel(design, out, **settings), out, strict)


@click.command()
@options.design
@click.option("--out", type=options.PATH, metavar="DIR", required=True, help="The repository's folder.")
@click.option("--tiles", metavar="WxH", help="Such as 1x1 or 2x2. [default: the fewest that fit]")
@options.tt_tools
@click.option("--top", metavar="NAME", help="The top module: tt_um_ and a name that is unique on the shuttle.")
@click.option("--author", metavar="NAME", help="For info.yaml.")
@click.option("--shuttle", metavar="TAG", help="The tag of tt-gds-action for your shuttle. [default: ttsky26a]")
@options.toolchain
@options.omit_samples
@click.option("--strict", is_flag=True, help="Fail unless the repository is ready to submit.")
def tinytapeout(design: "Design", out: Path, omit_samples: bool, strict: bool, **settings: Any) -> None:
    """Make a complete Tiny Tapeout repository. Nothing is uploaded."""
    from sabinn import api
    from sabinn.report import terminal, wording

    if omit_samples:
        design = design.with_settings(publish_samples=False)
    report = api.package_for_tinytapeout(design, out, **settings)
    figures = [(row.label, row.value) for row in wording.figure_rows(report)]
    terminal.print_table(["Figure", "Measured"], [("Tiles", report["tiles"]), *figures])
    _print_verdict(report, out, strict)


def _print_verdict(report: dict[str, Any], out: Path, strict: bool) -> None:
    """Print a submission's verdict, and raise SabinnError if the command is to fail."""
    from sabinn.report import terminal, verdict

    terminal.print_verdict(report)
    click.echo(f"Report: {out / 'report.md'}")
    if failures := verdict.failures(report, strict):
        raise SabinnError("; ".join(failures))


@click.command()
@options.design
@click.option("--out", type=options.PATH, metavar="DIR", help="The project folder. [default: build/NAME-fpga]")
def fpga(design: "Design", out: Path | None) -> None:
    """Count Artix-7 LUTs, and write a Nexys A7 project."""
    from sabinn import api
    from sabinn.report.terminal import print_table

    out = out or Path("build") / f"{design.folder_name}-fpga"
    result = api.write_fpga(design, out)
    print_table(["Style", "LUTs", "Registers", "DSPs", "CARRY4"], _fpga_rows(result))
    click.echo(f"Counted by Yosys, with the board's logic. Sources and pin constraints: {out}")


def _fpga_rows(result: dict[str, Any]) -> list[list[str]]:
    """Return a row of resource counts for each style, and then the design's targets, if it has any."""
    resources = ("luts", "registers", "dsps", "carry_chains")
    rows = []
    for counts in result["styles"]:
        name = f"{counts['style']}, {counts['form']}"
        if counts == result["chosen"]:
            name += " (written)"
        rows.append([name, *(str(counts[resource]) for resource in resources)])
    if result["met"]:
        verdicts = {resource: "met" if met else "missed" for resource, met in result["met"].items()}
        rows.append(["the target", *(str(result["paper"].get(resource, "")) for resource in resources)])
        rows.append(["", *(verdicts.get(resource, "") for resource in resources)])
    return rows


@click.command()
@click.argument("folder", metavar="DIR", type=options.PATH)
@options.as_json
@options.caravel_root
@options.tt_tools
@options.toolchain
@click.option(
    "--strict", is_flag=True, help="Also fail on a check that was not run, a missed loss or estimated timing."
)
def check(folder: Path, as_json: bool, strict: bool, **settings: Any) -> None:
    """Run sign-off again on the files of a build or a submission.

    Every check runs afresh, timing included. Nothing in DIR is changed.
    """
    from sabinn import api
    from sabinn.report import terminal, verdict

    result = api.check(folder, **settings)
    if as_json:
        click.echo(json.dumps(result, indent=2))
    else:
        terminal.print_verdict(result)
    if failures := verdict.failures(result, strict):
        raise SabinnError("; ".join(failures))


COMMANDS: list[click.Command] = [build, rtl, verify, caravel, tinytapeout, fpga, check]
