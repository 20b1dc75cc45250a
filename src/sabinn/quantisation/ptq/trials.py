"""Making and judging the model for one choice of widths."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sabinn.network import Layer, Model, Output
from sabinn.quantisation.ptq import area, inputs, lowering
from sabinn.quantisation.ptq.risk import risk_for
from sabinn.quantisation.ptq.study import Study
from sabinn.quantisation.ptq.tensor import Tensor, Widths

Plan = tuple[Widths, ...]


@dataclass(frozen=True, eq=False)
class Trial:
    """`costs` are unrolled, then folded."""

    plan: Plan
    tensors: tuple[Tensor, ...]
    risk: float
    costs: tuple[float, float]


class Trials:
    """`work` estimates the seconds spent. A clock would make the result depend on the machine."""

    def __init__(self, study: Study) -> None:
        self.study, self.work, self._risk = study, 0.0, risk_for(study)

    def _work_of(self, number: int, tensor: Tensor, thrifty: bool) -> float:
        share = tensor.shape[2] / self.study.shapes[number][2]
        reads = self.study.graph.wirings[number - 1].taps.size if number else 0
        work = 1e-3 + len(tensor.levels) * (5e-9 * reads + 12e-9 * share * math.prod(self.study.shapes[number]))
        if tensor.weights is not None:
            taps, channels = tensor.weights.shape
            cases, groups = len(self.study.targets[number][0]), self.study.graph.wirings[number - 1].taps.shape[1]
            work += taps * (
                (6e-5 if thrifty else 1.5e-5) + 6e-7 * min(taps, 256) + (6e-6 if thrifty else 1e-6) * channels
            )
            work += cases * taps * (4e-8 * groups + 1e-10 * (min(taps, 256) + 3 * channels))
        return work

    def run(self, plan: Plan, like: Trial | None = None) -> Trial:
        """The tensors that come before the first change from `like` are taken from it."""
        study, tensors = self.study, list[Tensor]()
        for number, widths in enumerate(plan):
            if like and like.plan[: number + 1] == plan[: number + 1]:
                tensors.append(like.tensors[number])
                continue
            if number:
                tensors.append(lowering.lower(study, number, tensors, widths))
            else:
                tensors.append(inputs.input_tensor(study, widths, lowering.kept_channels(study, 0, widths)))
            self.work += self._work_of(number, tensors[-1], widths.thrift > 0)
        last = tensors[-1]
        risk = self._risk(last.offset + last.step * last.levels[study.fitted :])
        return Trial(plan, tuple(tensors), risk, area.costs(tensors))

    def model(self, trial: Trial) -> Model:
        study, first, last = self.study, trial.tensors[0], trial.tensors[-1]
        input_bits, ports = inputs.ports(study, first, trial.plan[0].bits)
        layers = tuple(tensor.layer for tensor in trial.tensors if tensor.layer)
        word_bits = min(32, max((tensor.bits + 1 for tensor in trial.tensors[1:-1]), default=2))
        if study.is_plain:
            return Model(input_bits, word_bits, ports, tuple(Layer(x.weights, x.bias, x.shift) for x in layers))
        output = Output(study.graph.output or "numbers")
        if output.kind == "numbers":
            output = replace(output, offset=tuple(last.offset.tolist()), step=tuple(np.ravel(last.step).tolist()))
        shape = None if first.shape[:2] == (1, 1) else first.shape
        return Model(
            input_bits,
            word_bits,
            ports,
            layers,
            input_shape=shape,
            sample_shape=study.graph.sample_shape,
            output=output,
        )
