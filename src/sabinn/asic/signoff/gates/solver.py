"""Whether a claim can be broken: by random cases, by every case where they are few, and then by ABC."""

import random
import re
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path

from sabinn.asic.signoff.gates import exhaustion, pairing, twins
from sabinn.asic.signoff.gates.logic import Logic
from sabinn.util import process

SECONDS = 600
_ABC = Path(str(files("pyosys") / "yosys-abc"))
# Not `&cec -m`: that calls any miter equal if its first output is a constant 0, whatever the others are.
_SWEEP = "&r miter.aig; &st; &fraig -x -C 50; &fraig -x -C 1000"
# How often the claims that stay open are tried again, each time with one more level of the logic before them.
_DEEPENINGS = 3


def first_broken(logic: Logic, claims: Sequence[int], folder: Path, namesakes: Sequence[int] = ()) -> int | None:
    """The number of a claim that can be broken; None if none can. Raises TimeoutError.

    `namesakes` are literals that are probably equal, two by two. They only guide the proof.
    """
    chance, count = random.Random(1), len(claims)
    cases = {variable: pairing.random_cases(chance) for variable in logic.variables}
    seen = logic.simulate(cases, pairing.LANES, [*claims, *namesakes])
    for number, broken in enumerate(seen[:count]):
        if broken:
            return number
    logic, moved = logic.tied(exhaustion.equal_nets(logic), [*claims, *namesakes])
    alike = [(moved[at], moved[at + 1]) for at in range(count, len(moved), 2) if seen[at] == seen[at + 1]]
    claims, same = moved[:count], twins.leaders(logic, alike)
    if not any(claims) or (same and _hold_by_twins(logic, claims, same, folder)):
        return None
    return _broken(logic, claims, folder)


def _hold_by_twins(logic: Logic, claims: Sequence[int], same: Mapping[int, int], folder: Path) -> bool:
    """A solver that sees a whole network loses itself among the many nets that only seem constant."""
    cut = {literal & ~1 for literal in same.values()} & logic.gates.keys() - same.keys()
    left = list(range(len(claims) + len(same)))
    for _ in range(1 + _DEEPENINGS):
        parts = twins.shallow(logic, claims, same, cut)
        left = [left[at] for at in _left_open(parts.logic, [parts.claims[number] for number in left], folder)]
        if not left:
            return True
        cut -= parts.cuts_under(left)
    whole = twins.shallow(logic, claims, same, ())
    return _broken(whole.logic, [whole.claims[number] for number in left], folder) is None


def _left_open(logic: Logic, claims: Sequence[int], folder: Path) -> list[int]:
    """The numbers of the claims that a short effort does not prove."""
    (swept := folder / "swept.aig").unlink(missing_ok=True)
    log = _run(logic, claims, f"&w {swept.name}", folder)
    header, *lines = (swept.read_bytes() if swept.exists() else b"").split(b"\n")
    if header.split()[3:5] != [b"0", b"%d" % len(claims)]:
        raise process.failure("ABC", log)
    return [number for number in range(len(claims)) if lines[number] != b"0"]


def _broken(logic: Logic, claims: Sequence[int], folder: Path) -> int | None:
    log = _run(logic, claims, "&put; iprove", folder)
    verdict = re.search(r"(?m)^(\w+) +(?:\(output = (\d+)\) )?Time", log.read_text(encoding="utf-8"))
    if not verdict:
        raise process.failure("ABC", log)
    if verdict[1] == "UNDECIDED":
        raise TimeoutError
    return None if verdict[1] == "UNSATISFIABLE" else int(verdict[2] or len(claims))


def _run(logic: Logic, claims: Sequence[int], ending: str, folder: Path) -> Path:
    (folder / "miter.aig").write_bytes(logic.aiger(claims))
    log, limited = folder / "abc.log", ["/bin/sh", "-c", f'ulimit -S -c 0; ulimit -S -t {SECONDS}; exec "$0" "$@"']
    status = process.run("ABC", [*limited, _ABC, "-s", "-c", f"{_SWEEP}; {ending}"], log, cwd=folder, check=False)
    if process.ended_by(status) == "SIGXCPU":
        raise TimeoutError
    if status:
        raise process.failure("ABC", log, process.ended_by(status))
    return log
