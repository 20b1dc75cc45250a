"""What a step does to a scaled sum, as nets."""

from sabinn.network.steps import Step
from sabinn.rtl import graph
from sabinn.rtl.graph import Net


def clipped(name: str, step: Step, scaled: Net) -> Net:
    shifted = graph.shift_right(f"{name}_shifted", scaled, step.shift)
    return graph.clip(f"{name}_index" if step.layer.table else name, shifted, *step.clip)


def entries(step: Step, index: Net) -> tuple[int, ...]:
    """The part of the step's table that `index` can reach."""
    return step.layer.table[index.low - step.clip[0] : index.high - step.clip[0] + 1]


def activated(name: str, step: Step, scaled: Net) -> Net:
    index = clipped(name, step, scaled)
    return graph.table(name, index, entries(step, index)) if step.layer.table else index
