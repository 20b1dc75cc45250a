"""The command that makes the estimated timing data."""

from pathlib import Path

import click

from sabinn.cli.options import PATH


@click.command()
@click.option("--out", type=PATH, metavar="DIR", required=True, help="Where to write lib/ and rcx/.")
@click.option(
    "--compare",
    type=PATH,
    metavar="DIR",
    help="Print the error against the foundry's timing data: a folder with lib/*.lib[.gz] and rcx/.",
)
def characterise(out: Path, compare: Path | None) -> None:
    """Estimate the cells' timing and power with ngspice.

    Builds already carry the result; this makes it again, which takes some minutes.
    """
    from sabinn.asic.pdk import timing
    from sabinn.asic.pdk.characterise import comparison, library
    from sabinn.util.errors import InputError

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
