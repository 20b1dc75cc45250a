"""The public surface as data: names with their parameters, commands with their flags, and the Verilog's ports."""

import inspect
import re
from typing import NamedTuple

import click

import sabinn
from sabinn import cli, network


class Parameter(NamedTuple):
    name: str
    kind: str
    required: bool


def _parameters(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        Parameter(each.name, each.kind.name, required=each.default is each.empty and each.kind != each.VAR_KEYWORD)
        for each in parameters
    ]


def names():
    """Return the parameters of every public function, class and member, by its dotted name."""
    items = {}
    for module in (sabinn, network):
        items |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for name, item in list(items.items()):
        if inspect.isclass(item) and not issubclass(item, Exception):
            items |= {f"{name}.{member}": getattr(item, member) for member in dir(item) if not member.startswith("_")}
    return {name: _parameters(item) if callable(item) else [] for name, item in items.items()}


def commands(group=cli.cli, prefix=""):
    """Return the flags and arguments of every command."""
    flags = {}
    for name, command in group.commands.items():
        flags[prefix + name] = [option for parameter in command.params for option in parameter.opts]
        if isinstance(command, click.Group):
            flags |= commands(command, f"{name} ")
    return flags


def ports(verilog):
    """Return the port declarations of the first module in a Verilog file."""
    header = re.sub(r"//.*", "", verilog).partition(");")[0]
    return [" ".join(port.split()) for port in re.findall(r"(?:input|output)[^,]*", header)]
