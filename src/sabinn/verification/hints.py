"""Read the hints by which generated Verilog tells the provers which net plays which role.

A hint is a comment on a line of its own, such as `// sabinn_hint ACCUMULATOR unit0_accumulator_q`. A role that several
nets play has a hint for each, in order. Together the hints are the Verilog's manifest.

Hints are not trusted. They only say where to cut the circuit, and a prover shows everything that it relies on about
each net. A wrong or missing hint can therefore stop a proof, but cannot make one succeed.
"""

import re
from collections.abc import Mapping, Sequence
from enum import Enum, auto

_HINT = re.compile(r"^[ \t]*// sabinn_hint (\w+) (\w+)[ \t]*$", re.MULTILINE | re.ASCII)


class Role(Enum):
    """What a net does. Hints give the member's name, in capitals so that replacing a net's name does not touch it."""

    # The MAC engine, in the order of its datapath.
    INPUT_REGISTER = auto()  # one behind each parallel input port
    ACTIVATION = auto()  # the word that is being read
    NONZERO = auto()  # 1 if that word is not 0
    OPERAND_VALID = auto()  # 1 if the operand registers hold a product that is still to be added
    ACTIVATION_OPERAND = auto()  # the register that holds the activation for the multipliers
    WEIGHT_OPERAND = auto()  # each register that holds a weight's magnitude or sign
    ACCUMULATOR = auto()  # one in each MAC unit
    MAXIMUM = auto()  # the register of max pooling
    PARTIAL_SUMS = auto()  # the memory of unfinished sums
    CHANNEL = auto()  # the counter that tells which channel's sum is draining
    BIASED_SUM = auto()  # the requantiser's input
    SCALED = auto()  # the requantiser's output
    CARRY = auto()  # the part of that output which a digit-serial requantiser keeps for the next digit
    CARRY_REGISTER = auto()  # where it keeps it
    BEST_SCORE = auto()  # the register that holds the greatest score so far
    CLASS = auto()  # the register that holds that score's class

    # The spiking core: one of each for the inputs and for every hidden layer.
    FIRE = auto()  # 1 in the cycle in which the layer ends a time step
    SPIKES = auto()  # the layer's spikes in that cycle


# The names of the nets that play each role.
Manifest = Mapping[Role, Sequence[str]]


def read_manifest(verilog: str) -> Manifest:
    """Return the hints in `verilog`. Roles that this release does not know are ignored."""
    manifest: dict[Role, list[str]] = {}
    for role, net in _HINT.findall(verilog):
        if role in Role.__members__:
            manifest.setdefault(Role[role], []).append(net)
    return manifest


def describes_mac_engine(manifest: Manifest) -> bool:
    return any(role not in (Role.FIRE, Role.SPIKES) for role in manifest)
