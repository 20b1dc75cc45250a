"""The commands that look after tools and the PDK."""

import sys
from pathlib import Path

import click

from sabinn.cli import options


@click.command()
@options.environment
@click.option("--full-pdk", is_flag=True, help="Also download the pinned sky130A, which brings foundry timing.")
@click.option("--pdk-mirror", metavar="URL", help="Get the full PDK from this mirror of ciel's or volare's releases.")
def setup(engine: str, tools: str, timing_libs: Path | None, full_pdk: bool, pdk_mirror: str | None) -> None:
    """Fetch the tools now, or the full PDK."""
    from sabinn.asic.flow.engine import Engine
    from sabinn.asic.flow.environment import Environment
    from sabinn.asic.pdk.full import fetch_full_pdk
    from sabinn.asic.pdk.views import cell_views

    if pdk_mirror and not full_pdk:
        raise click.UsageError("--pdk-mirror goes with --full-pdk")
    if full_pdk:
        fetch_full_pdk(engine, Engine(engine, tools).python(), pdk_mirror)
    pdk = Environment.find(engine, tools, timing_libs).prepare()
    cell_views()
    click.echo(f"Ready. Builds use {engine} with {pdk.timing.source} timing, and the PDK in {pdk.root}")


@click.command()
@options.environment
def doctor(engine: str, tools: str, timing_libs: Path | None) -> None:
    """Say what a build would use, and what is missing."""
    from sabinn.asic.flow.environment import Environment
    from sabinn.asic.tools import cache
    from sabinn.cli.doctor import findings, unused_pdk_root
    from sabinn.report.terminal import print_table

    environment = Environment.find(engine, tools, timing_libs)
    rows = findings(environment)
    print_table(["", "State", "Detail"], rows)
    obstacle = cache.obstacle()
    for line in filter(None, [unused_pdk_root(environment), obstacle]):
        click.echo(line)
    # A cache that was filled beforehand serves without being written.
    if obstacle and any(state == "to fetch" for _, state, _ in rows):
        sys.exit(1)


COMMANDS: list[click.Command] = [setup, doctor]
