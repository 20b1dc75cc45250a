"""The commands that manage the tools and the PDK: `setup`, `doctor` and `characterise`."""

import sys
from pathlib import Path

import click

from sabinn.cli import options
from sabinn.util.errors import InputError


@click.command()
@options.toolchain
@click.option("--full-pdk", is_flag=True, help="Also download the pinned sky130A, which brings foundry timing.")
@click.option("--pdk-mirror", metavar="URL", help="Get the full PDK from this mirror of ciel's or volare's releases.")
def setup(engine: str, tools: str, timing_libs: Path | None, full_pdk: bool, pdk_mirror: str | None) -> None:
    """Fetch the tools now, or the full PDK."""
    from sabinn.asic.flow.runner import Flow
    from sabinn.asic.flow.toolchain import Toolchain
    from sabinn.asic.pdk.full import fetch_full_pdk
    from sabinn.asic.pdk.views import cell_views

    if pdk_mirror and not full_pdk:
        raise click.UsageError("--pdk-mirror goes with --full-pdk")
    if full_pdk:
        fetch_full_pdk(engine, Flow(engine, tools).python(), pdk_mirror)
    pdk = Toolchain.find(engine, tools, timing_libs).prepare()
    cell_views()
    click.echo(f"Ready. Builds use {engine} with {pdk.timing.source} timing, and the PDK in {pdk.root}")


@click.command()
@options.toolchain
def doctor(engine: str, tools: str, timing_libs: Path | None) -> None:
    """Say what a build would use, and what is missing."""
    from sabinn.asic.flow.toolchain import Toolchain
    from sabinn.asic.tools import cache
    from sabinn.cli.doctor import diagnose, unused_pdk_root
    from sabinn.report.terminal import print_table

    toolchain = Toolchain.find(engine, tools, timing_libs)
    rows = diagnose(toolchain)
    print_table(["", "State", "Detail"], rows)
    cache_problem = cache.why_unavailable()
    for line in filter(None, [unused_pdk_root(toolchain), cache_problem]):
        click.echo(line)
    # A cache that was filled beforehand serves without being written.
    if cache_problem and any(row.state == "to fetch" for row in rows):
        sys.exit(1)


@click.command()
@click.option("--out", type=options.PATH, metavar="DIR", required=True, help="Where to write lib/ and rcx/.")
@click.option(
    "--compare",
    type=options.PATH,
    metavar="DIR",
    help="Print the error against the foundry's timing data: a folder with lib/*.lib[.gz] and rcx/.",
)
def characterise(out: Path, compare: Path | None) -> None:
    """Estimate the cells' timing and power with ngspice.

    sabinn ships with the result. This makes it again, which takes some minutes.
    """
    from sabinn.asic.pdk import timing
    from sabinn.asic.pdk.characterise import comparison, library

    foundry = None
    if compare:
        try:
            foundry = timing.from_folder(compare)
        except InputError as error:
            raise InputError(str(error).replace("--timing-libs", "--compare")) from None
        # A damaged file should be refused now, not after the simulations.
        for path in foundry.liberty.values():
            comparison.samples(path)
    library.write_folder(out)
    if foundry:
        click.echo(comparison.table(timing.from_folder(out), foundry))


COMMANDS: list[click.Command] = [setup, doctor, characterise]
