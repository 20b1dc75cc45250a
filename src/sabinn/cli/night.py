"""The options that name a night's files and say how to read them."""

from collections.abc import Callable
from typing import Any

import click

from sabinn.cli.options import PATH

_OPTIONS = [
    click.option("--spo2", metavar="FILE", type=PATH, help="An oximeter's table, which is enough alone."),
    click.option("--beats", metavar="FILE", type=PATH, help="A table of beats, R-R intervals or pulse rates."),
    click.option(
        "--recording",
        metavar="FILE",
        type=PATH,
        help="Instead of --spo2, an EDF or BDF file, a WFDB header, or an RFID log.",
    ),
    click.option("--spo2-channel", metavar="NAME", help="The column or signal that holds SpO2: its name or number."),
    click.option("--beats-channel", metavar="NAME", help="The same for the ECG, the intervals or the pulse rate."),
    click.option("--time-column", metavar="NAME", help="The same for a table's times."),
    click.option("--time-unit", metavar="UNIT", help="Of times that name none: ns, us, ms, s, min, h or d."),
    click.option("--date-order", metavar="ORDER", help="Of dates such as 01/02/03: dmy, mdy or ymd."),
    click.option("--time-zone", metavar="ZONE", help="Of times that name none, such as Europe/Berlin or +01:00."),
    click.option("--rate", metavar="HZ", type=float, help="The rows per second of a table that has no times."),
    click.option(
        "--beats-offset",
        metavar="SECONDS",
        type=float,
        help="How long after SpO2 the beats start, whatever the clocks.",
    ),
]


def night_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
