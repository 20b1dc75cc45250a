"""This module decides whether any output of a miter can be 1.

It tries the cheapest method first: random simulation, exhaustive simulation of narrow cones, SAT sweeping between cut
points, and last a SAT proof of the whole miter. ABC does the SAT solving.
"""

import random
import re
from collections.abc import Mapping, Sequence
from importlib.resources import files
from itertools import chain
from pathlib import Path

from sabinn.asic.signoff.gates import cut_points, simulation
from sabinn.asic.signoff.gates.aig import FALSE, Aig, node_of
from sabinn.util import process

# The CPU time that one run of ABC may take.
TIME_LIMIT_S = 600
_ABC = Path(str(files("pyosys") / "yosys-abc"))
# Not `&cec -m`: that calls any miter equal if its first output is a constant 0, whatever the others are.
_SAT_SWEEP = "&r miter.aig; &st; &fraig -x -C 50; &fraig -x -C 1000"
# How often the unproved outputs are tried again, each time with the cuts that feed them removed.
_RETRIES = 3


def find_mismatch(
    aig: Aig, outputs: Sequence[int], folder: Path, name_matches: Sequence[tuple[int, int]] = ()
) -> int | None:
    """Return the index of a miter output that can be 1, or None if none can.

    The index is `len(outputs)` if ABC does not say which output it is. `name_matches` are pairs of literals that are
    probably equal; they only guide the proof. Raises TimeoutError if ABC runs out of time, and ToolError if it fails.
    """
    count = len(outputs)
    literals = [*outputs, *chain.from_iterable(name_matches)]
    rng = random.Random(1)
    patterns = {variable: simulation.random_patterns(rng) for variable in aig.variables}
    signatures = aig.simulate(patterns, simulation.PATTERN_COUNT, literals)
    for index, signature in enumerate(signatures[:count]):
        if signature != 0:
            return index

    aig, literals = aig.merge(simulation.exhaustive_equivalences(aig), literals)
    outputs = literals[:count]
    if all(output == FALSE for output in outputs):
        return None

    plausible_pairs = [
        (literals[first], literals[first + 1])
        for first in range(count, len(literals), 2)
        if signatures[first] == signatures[first + 1]
    ]
    candidates = cut_points.candidate_equivalences(aig, plausible_pairs)
    if candidates and _prove_with_cut_points(aig, outputs, candidates, folder):
        return None
    return _solve(aig, outputs, folder)


def _prove_with_cut_points(aig: Aig, outputs: Sequence[int], candidates: Mapping[int, int], folder: Path) -> bool:
    """Return True if every output is proved 0. False shows nothing, since a candidate pair may be wrong.

    On a whole network, SAT sweeping spends its effort on the many nets that only seem constant.
    """
    representatives = {node_of(literal) for literal in candidates.values()}
    cuts = (representatives & aig.gates.keys()) - candidates.keys()
    unproved = list(range(len(outputs) + len(candidates)))
    for _ in range(1 + _RETRIES):
        miter = cut_points.cut_miter(aig, outputs, candidates, cuts)
        proved = _sat_sweep(miter.aig, [miter.outputs[index] for index in unproved], folder)
        unproved = [index for index, is_proved in zip(unproved, proved, strict=True) if not is_proved]
        if not unproved:
            return True
        # A cut allows combinations of values that the logic before it never gives, so that logic is put back.
        cuts -= miter.cuts_feeding(unproved)
    uncut = cut_points.cut_miter(aig, outputs, candidates, cuts=())
    return _solve(uncut.aig, [uncut.outputs[index] for index in unproved], folder) is None


def _sat_sweep(aig: Aig, outputs: Sequence[int], folder: Path) -> list[bool]:
    """Return, for each output, whether SAT sweeping with a low conflict limit proves it 0."""
    swept = folder / "swept.aig"
    swept.unlink(missing_ok=True)
    log = _run_abc(aig, outputs, f"&w {swept.name}", folder)
    content = swept.read_bytes() if swept.exists() else b""
    header, *lines = content.split(b"\n")
    # The header is "aig M I L O A". If there are no latches, the output literals follow it, one to a line.
    latches_and_outputs = header.split()[3:5]
    if latches_and_outputs != [b"0", b"%d" % len(outputs)]:
        raise process.tool_error("ABC", log)
    return [lines[index] == b"0" for index in range(len(outputs))]


def _solve(aig: Aig, outputs: Sequence[int], folder: Path) -> int | None:
    """Decide a whole miter with ABC. The result is that of `find_mismatch`."""
    log = _run_abc(aig, outputs, "&put; iprove", folder)
    result = re.search(r"(?m)^(\w+) +(?:\(output = (\d+)\) )?Time", log.read_text(encoding="utf-8"))
    if not result:
        raise process.tool_error("ABC", log)
    verdict, output_index = result.groups()
    if verdict == "UNDECIDED":
        raise TimeoutError
    if verdict == "UNSATISFIABLE":
        return None
    return int(output_index) if output_index else len(outputs)


def _run_abc(aig: Aig, outputs: Sequence[int], commands: str, folder: Path) -> Path:
    """Run SAT sweeping and then `commands` on the miter, and return the path of ABC's log."""
    (folder / "miter.aig").write_bytes(aig.to_aiger(outputs))
    log = folder / "abc.log"
    with_time_limit = ["/bin/sh", "-c", f'ulimit -S -c 0; ulimit -S -t {TIME_LIMIT_S}; exec "$0" "$@"']
    command: list[str | Path] = [*with_time_limit, _ABC, "-s", "-c", f"{_SAT_SWEEP}; {commands}"]
    status = process.run("ABC", command, log, cwd=folder, check=False)
    if process.terminating_signal(status) == "SIGXCPU":
        raise TimeoutError
    if status:
        raise process.tool_error("ABC", log, process.terminating_signal(status))
    return log
