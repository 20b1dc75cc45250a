"""The claims that make two machines equal, and their proof by ABC."""

import random
import re
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path

from sabinn.asic.signoff.extraction import Place, Recovered
from sabinn.asic.signoff.gates import exhaustion, from_layout, from_rtl, pairing
from sabinn.asic.signoff.gates.logic import FALSE, FaultError, Logic, Machine
from sabinn.plumbing import process
from sabinn.plumbing.checks import Check

_ABC = Path(str(files("pyosys") / "yosys-abc"))
_SECONDS = 600
# Not `&cec -m`: that calls any miter equal if its first output is a constant 0, whatever the others are.
_SCRIPT = "&r miter.aig; &fraig -x; &put; iprove"


def _claims(logic: Logic, rtl: Machine, gates: Machine) -> tuple[dict[int, int], list[tuple[str, int]]]:
    """The states that are taken as equal, and a literal for each thing that must then never differ."""
    groups, constant = pairing.group(logic, rtl.registers, gates.registers)
    claims = [(f"the output {label}", logic.differ(own, gates.outputs[label])) for label, own in rtl.outputs.items()]
    # A register with no reset powers up with a value of its own, so it may stand for nothing but an RTL register.
    unknown = {register for register in gates.registers if register.reset == FALSE}
    same = {register.state: register.start for register in constant if register not in unknown}
    claims += [
        (f"the fixed register {each.names[0]}", each.next ^ each.start) for each in constant if each.state in same
    ]
    for first, *others in groups:
        if len(unknown.intersection([first, *others])) > 1:
            raise FaultError(f"the layout holds {others[-1].names[0]} twice, with no reset to make the two agree")
        for other in others:
            name, inverted = other.names[0], first.start ^ other.start
            same[other.state] = first.state ^ inverted
            claims.append((f"the next state of {name}", logic.differ(first.next ^ inverted, other.next)))
            claims.append((f"the clock of {name}", logic.differ(first.clock, other.clock)))
            claims.append((f"the reset of {name}", logic.differ(first.reset, other.reset)))
    return same, claims


def first_broken(logic: Logic, claims: Sequence[int], folder: Path) -> int | None:
    """The number of a claim that can be broken; None if none can. Raises TimeoutError."""
    chance = random.Random(1)
    cases = {variable: pairing.random_cases(chance) for variable in logic.variables}
    for number, broken in enumerate(logic.simulate(cases, pairing.LANES, claims)):
        if broken:
            return number
    logic, claims = logic.tied(exhaustion.equal_nets(logic), claims)
    if not any(claims):
        return None
    (folder / "miter.aig").write_bytes(logic.aiger(claims))
    log, limited = folder / "abc.log", ["/bin/sh", "-c", f'ulimit -S -t {_SECONDS}; exec "$0" "$@"']
    status = process.run("ABC", [*limited, _ABC, "-s", "-c", _SCRIPT], log, cwd=folder, check=False)
    verdict = re.search(r"(?m)^(\w+) +(?:\(output = (\d+)\) )?Time", log.read_text(encoding="utf-8"))
    if process.ended_by(status) == "SIGXCPU" or (verdict and verdict[1] == "UNDECIDED"):
        raise TimeoutError
    if status or not verdict:
        raise process.failure("ABC", log, process.ended_by(status))
    return None if verdict[1] == "UNSATISFIABLE" else int(verdict[2] or len(claims))


def check_gates(
    found: Recovered, names: Mapping[Place, str], top: str, sources: Sequence[Path], library: Path, folder: Path
) -> Check:
    """`names` are the instance names that the flow gave the cells. `library` is a Liberty file."""
    module, logic = from_rtl.elaborate(top, sources, folder), Logic()
    inputs = {label: logic.variable() for label in from_rtl.port_bits(module, "input")}
    try:
        rtl = from_rtl.machine(module, logic, inputs)
        gates = from_layout.machine(found, names, logic, inputs, list(rtl.outputs), library)
        same, claims = _claims(logic, rtl, gates)
        broken = first_broken(*logic.tied(same, [literal for _, literal in claims]), folder)
    except FaultError as fault:
        return Check("fail", str(fault))
    except TimeoutError:
        return Check("not run", f"ABC did not finish the proof in {_SECONDS} s")
    if broken is not None:
        where = claims[broken][0] if broken < len(claims) else "an output or a register"
        return Check("fail", f"{where} differs between the RTL and the gates recovered from the GDS")
    proved = f"{len(rtl.outputs)} outputs, and the next state, clock and reset of {len(gates.registers)} registers"
    return Check("pass", f"SAT proof (ABC) that the gates recovered from the GDS equal the RTL in all {proved}")
