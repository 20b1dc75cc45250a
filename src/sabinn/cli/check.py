"""The command that judges a finished folder."""

import json
from pathlib import Path
from typing import Any

import click

from sabinn.cli import options
from sabinn.util.errors import SabinnError


@click.command()
@click.argument("folder", metavar="DIR", type=options.PATH)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
@options.caravel_root
@options.tt_tools
@options.environment
@click.option("--strict", is_flag=True, help="Also fail on a check that was not run, and on estimated timing.")
def check(folder: Path, as_json: bool, strict: bool, **settings: Any) -> None:
    """Judge the files that now lie in a build or a submission.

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
