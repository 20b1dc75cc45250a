"""The public surface as data: names with their parameters, commands with their flags, and the Verilog's ports."""

import inspect
import re

import click

import sabinn
from sabinn import cli, network


def _parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[each.name, each.kind.name, each.default is each.empty and each.kind != each.VAR_KEYWORD] for each in found]


def names():
    found = {
        f"{module.__name__}.{name}": getattr(module, name) for module in (sabinn, network) for name in module.__all__
    }
    for name, item in list(found.items()):
        if inspect.isclass(item) and not issubclass(item, Exception):
            found |= {f"{name}.{member}": getattr(item, member) for member in dir(item) if member[0] != "_"}
    return {name: _parameters(item) if callable(item) else [] for name, item in found.items()}


def commands(group=cli.cli, prefix=""):
    found = {}
    for name, command in group.commands.items():
        found[prefix + name] = [option for parameter in command.params for option in parameter.opts]
        found |= commands(command, f"{name} ") if isinstance(command, click.Group) else {}
    return found


def ports(verilog):
    header = re.sub(r"//.*", "", verilog).partition(");")[0]
    return [" ".join(port.split()) for port in re.findall(r"(?:input|output)[^,]*", header)]
