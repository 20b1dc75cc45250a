"""The options that name a night's files and say how to read them."""

from collections.abc import Callable
from typing import Any

import click

from sabinn.cli.options import PATH

_OPTIONS = [
    click.option("--spo2", metavar="FILE", type=PATH, help="An oximeter's table."),
    click.option("--beats", metavar="FILE", type=PATH, help="A table of beats, R-R intervals or pulse rates."),
    click.option("--recording", metavar="FILE", type=PATH, help="Instead, an EDF or BDF file, or a WFDB header."),
    click.option("--spo2-channel", metavar="NAME", help="The column or signal that holds SpO2: its name or number."),
    click.option("--beats-channel", metavar="NAME", help="The same for the ECG, the intervals or the pulse rate."),
]


def night_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
