"""Make the test vectors on which hardware is compared with the integer model.

A set of vectors is an array with a row for each prediction and a column for each input. All draws have a fixed seed.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from sabinn.network import IntArray, Model, clamp, classify, signed_range
from sabinn.rtl.ports import Ports

_SEED = 130
# To find every class, the search for boundaries classifies this many random inputs per vector, within a bound on work.
_CANDIDATES_PER_VECTOR = 20
_MAX_SEARCH_PRODUCTS = 50_000_000
_MAX_NUMBERS_SHOWN = 8


def uniform(model: Model, count: int) -> IntArray:
    """Return `count` vectors drawn uniformly from within the clamp limits."""
    low, high = model.input_bounds
    return np.random.default_rng(_SEED).integers(low, high + 1, (count, len(low)))


def stored_samples(model: Model) -> IntArray:
    """Return the samples that are stored in the model; there may be none."""
    rows = model.stored_samples.inputs if model.stored_samples else ()
    return np.array(rows, dtype=np.int64).reshape(-1, len(model.inputs))


def corner_cases(model: Model, count: int) -> IntArray:
    """Return corner cases: the limits of the ports and of the clamps, `count` mixtures of those, and some noise."""
    low, high = model.input_bounds
    port_low, port_high = signed_range(model.input_bits)
    limits = (port_low, port_high, -1, 0, low - 1, low, low + 1, high - 1, high, high + 1)
    corners = np.stack(np.broadcast_arrays(*limits))
    generator = np.random.default_rng(_SEED)
    mixtures = np.take_along_axis(corners, generator.integers(0, len(corners), (count, len(low))), axis=0)
    noise = generator.integers(port_low, port_high + 1, (count // 4, len(low)))
    rows: IntArray = np.clip(np.concatenate([corners, mixtures, noise]), port_low, port_high)
    return rows


def boundary(model: Model, count: int) -> IntArray:
    """Return `count` vectors in pairs of neighbours that have different classes, found by bisection.

    There are none if the model is no classifier, or if only one class is found.
    """
    if not model.class_count:
        return stored_samples(model)[:0]
    drawn = max(count, min(_CANDIDATES_PER_VECTOR * count, _MAX_SEARCH_PRODUCTS // model.product_count))
    candidates = np.concatenate(
        [uniform(model, drawn), clamp(model, corner_cases(model, count)), clamp(model, stored_samples(model)[:drawn])]
    )
    classes = classify(model, candidates)
    if classes.min() == classes.max():
        return candidates[:0]
    generator = np.random.default_rng(_SEED)
    targets = generator.choice(np.unique(classes)[:-1], count // 2)
    inside = np.array([generator.choice(candidates[classes == target]) for target in targets])
    outside = np.array([generator.choice(candidates[classes != target]) for target in targets])
    while np.abs(outside - inside).max() > 1:
        middle = (inside + outside) >> 1
        is_inside = (classify(model, middle) == targets)[:, None]
        inside = np.where(is_inside, middle, inside)
        outside = np.where(is_inside, outside, middle)
    return np.stack([inside, outside], axis=1).reshape(-1, len(model.inputs))


def of_each_kind(model: Model, count: int) -> dict[str, IntArray]:
    """Return about `count` vectors of each kind, by the name that reports give the kind."""
    return {
        "real": stored_samples(model)[: 2 * count],
        "boundary": boundary(model, count),
        "extreme": corner_cases(model, count),
        "random": uniform(model, count),
    }


def within_budget(model: Model, count: int, budget: int) -> dict[str, IntArray]:
    """Return about `count` vectors of each kind, but at most `budget` in all, taken from the kinds in turn.

    A kind of which none is taken is left out.
    """
    kinds = of_each_kind(model, max(2, min(count, budget)))
    longest = max(len(rows) for rows in kinds.values())
    round_robin = [kind for turn in range(longest) for kind, rows in kinds.items() if turn < len(rows)]
    taken = Counter(round_robin[:budget])
    return {kind: rows[: taken[kind]] for kind, rows in kinds.items() if taken[kind]}


def as_hex_file(words: Sequence[int]) -> str:
    """Return the text from which $readmemh reads `words`."""
    return "".join(f"{word:x}\n" for word in words)


def packed(rows: IntArray, bits: int) -> list[int]:
    """Return each row as one word of two's complement fields, with the first column in the lowest `bits` bits."""
    mask = (1 << bits) - 1
    return [sum((value & mask) << (column * bits) for column, value in enumerate(row)) for row in rows.tolist()]


def abbreviated(numbers: list[int]) -> str:
    """Return a list as text for a message, cut short if it is long."""
    if len(numbers) <= _MAX_NUMBERS_SHOWN:
        return str(numbers)
    shown = ", ".join(str(number) for number in numbers[:_MAX_NUMBERS_SHOWN])
    return f"[{shown}, …]"


def describe_wrong_answer(ports: Ports, inputs: list[int]) -> str:
    answer = "other numbers" if ports.gives_numbers else "another class"
    return f"the inputs {abbreviated(inputs)} give {answer} than the integer model"
