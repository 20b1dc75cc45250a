"""Find the nets at which the proof cuts the engine, from the hints in its Verilog.

Nothing is assumed of a net because of its role. The step of the proof that uses a net shows what it needs of it.
"""

from dataclasses import dataclass

from sabinn.verification.circuit import FaultError, Signal, YosysCircuit
from sabinn.verification.hints import Manifest, Role

# In some engines nothing reads these nets, and Yosys would remove them.
_POSSIBLY_UNUSED = (
    Role.ACTIVATION,
    Role.NONZERO,
    Role.OPERAND_VALID,
    Role.ACTIVATION_OPERAND,
    Role.CHANNEL,
    Role.BIASED_SUM,
    Role.SCALED,
)


def nets_to_keep(manifest: Manifest) -> list[str]:
    """Return the names of the nets that `read_circuit` must keep for the proof."""
    return [name for role in _POSSIBLY_UNUSED for name in manifest.get(role, ())]


@dataclass(frozen=True)
class CutPoints:
    """The nets of a circuit, by their roles. A hinted net that the circuit lacks counts as not hinted."""

    circuit: YosysCircuit
    manifest: Manifest

    def names(self, role: Role) -> list[str]:
        return list(self.manifest.get(role, ()))

    def all(self, role: Role) -> dict[str, Signal]:
        """Return each net that has this role, by name."""
        return {name: self.circuit.wires[name] for name in self.names(role) if name in self.circuit.wires}

    def optional(self, role: Role) -> Signal | None:
        return next(iter(self.all(role).values()), None)

    def one(self, role: Role) -> Signal:
        """Return the net that has this role. Raises FaultError if there is none."""
        signal = self.optional(role)
        if not signal:
            raise FaultError(f"no hint names a net with the role {role.name}, at which the proof cuts the engine")
        return signal
