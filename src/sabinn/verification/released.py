"""Supply the manifests of Verilog that earlier releases wrote, which holds no hints.

This is the only module that knows the names of internal nets. Like any manifest, these are not trusted.
"""

import re

from sabinn.verification.hints import Manifest, Role

_COMMENT = re.compile(r"//.*")
# The names in the MAC engine of commit 687b062, as patterns.
_MAC_ENGINE_NETS = {
    Role.INPUT_REGISTER: r"x\d+_q",
    Role.ACTIVATION: "value",
    Role.NONZERO: "nonzero",
    Role.OPERAND_VALID: "live_q",
    Role.ACTIVATION_OPERAND: "value_q",
    Role.WEIGHT_OPERAND: r"(?:size|negative)\d+_q",
    Role.ACCUMULATOR: r"unit\d+_sum_q",
    Role.MAXIMUM: "peak_q",
    Role.PARTIAL_SUMS: "running_q",
    Role.CHANNEL: "channel_q",
    Role.BIASED_SUM: "total",
    Role.SCALED: "scaled",
    Role.CARRY: "carried",
    Role.CARRY_REGISTER: "carried_q",
    Role.BEST_SCORE: "best_q",
    Role.CLASS: "class_q",
}
_CORE_MODULE = re.compile(r"\bmodule sabinn_core\b.*?\bendmodule\b", re.DOTALL)


def mac_engine_manifest(verilog: str) -> Manifest:
    """Return the manifest of a MAC engine from commit 687b062, or an empty one for any other Verilog.

    That includes the first engine, from commit 2a7204e. It has no operand registers, so the MAC engine's prover cannot
    follow it; but it has parallel ports, so the general provers can.
    """
    core = _CORE_MODULE.search(_COMMENT.sub("", verilog))
    if not core or not re.search(r"\breg live_q;", core[0]):
        return {}
    identifiers = dict.fromkeys(re.findall(r"\w+", core[0]))
    return {
        role: [name for name in identifiers if re.fullmatch(pattern, name)]
        for role, pattern in _MAC_ENGINE_NETS.items()
    }


def spiking_manifest(layers: int) -> Manifest:
    """Return the manifest of a spiking core from commit 687b062."""
    return {
        Role.FIRE: [f"fire{layer}" for layer in range(layers)],
        Role.SPIKES: [f"spikes{layer}" for layer in range(layers)],
    }
