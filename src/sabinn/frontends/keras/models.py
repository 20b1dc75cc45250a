"""Sequential and Functional models, nested or not: which layer is called on what."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from sabinn.frontends.builder import Builder, Tensor, UnsupportedError, refusing
from sabinn.frontends.keras.layers import apply_layer
from sabinn.frontends.keras.operations import apply_operation, is_operation
from sabinn.frontends.keras.saved import MODELS, Saved
from sabinn.util.errors import InputError

_MOST_CALLS = 4096


@dataclass(frozen=True)
class _Link:
    """One output of one call of a layer."""

    layer: str
    call: int
    output: int


def _linked(value: Any, visit: Callable[[_Link], Any]) -> Any:
    """The value with what `visit` gives in the place of each link, however this version of Keras writes one."""
    match value:
        case ["_CONSTANT_VALUE", _, constant, *_]:
            return constant
        case [str(layer), int(call), int(output)] | [str(layer), int(call), int(output), dict()]:
            return visit(_Link(layer, call, output))
        case {"class_name": "__keras_tensor__", "config": {"keras_history": history}}:
            return _linked(history, visit)
        case list():
            return [_linked(item, visit) for item in value]
        case dict():
            return {key: _linked(item, visit) for key, item in value.items()}
    return value


def _links(value: Any) -> list[_Link]:
    found: list[_Link] = []
    _linked(value, found.append)
    return found


def _calls(layer: Saved) -> list[tuple[list[Any], dict[str, Any]]]:
    """The arguments of each call. Keras 2 wrote only the first by position, and the others beside each of its parts."""
    calls = []
    for node in layer.entry.get("inbound_nodes", ()):
        if isinstance(node, dict):
            calls.append((node["args"], node["kwargs"]))
        else:
            parts = [node] if isinstance(node[0], str) else node
            calls.append(([parts[0] if len(parts) == 1 else parts], parts[0][3] if len(parts[0]) > 3 else {}))
    return calls


def _flat(values: Any) -> list[Tensor]:
    inner = values.values() if isinstance(values, dict) else values if isinstance(values, list) else ()
    return [values] if isinstance(values, Tensor) else [tensor for item in inner for tensor in _flat(item)]


def sample_shape(model: Saved) -> list[int]:
    """An axis of no fixed length is given as 0."""
    if model.kind not in MODELS:
        raise UnsupportedError(f"belongs to a {model.kind:.60}, which is code; save a Sequential or Functional model")
    layers = model.layers()
    if model.kind != "Sequential":
        inputs = [link.layer for link in _links(model.config["input_layers"])]
        if len(inputs) != 1:
            raise UnsupportedError(f"there are {len(inputs)}; give the model one input, and slice it inside")
        layers = [layer for layer in layers if layer.name in inputs]
    if not layers:
        raise UnsupportedError("leads to no layer; give a model with at least one")
    first, built = layers[0].config, model.entry.get("build_config") or {}
    shapes = first.get("batch_shape"), first.get("batch_input_shape"), model.config.get("build_input_shape")
    shape = next(filter(None, (*shapes, built.get("input_shape"))), None)
    if shape and shape[1:] != [None]:
        return [size or 0 for size in shape[1:]]
    if layers[0].kind in MODELS:
        return sample_shape(layers[0])
    # Keras 2 leaves the width open after Normalization.adapt, and Keras 2.2 often saved no shape at all.
    for layer in takewhile(lambda layer: layer.kind in ("InputLayer", "Normalization", "Dropout", "Dense"), layers):
        if layer.kind == "Dense":
            return [len(layer.store.arrays()[0])]
    raise UnsupportedError("has no shape; start the model with keras.Input(shape)")


class Walk:
    def __init__(self, path: Path, builder: Builder) -> None:
        self._path, self._builder, self._count = path, builder, 0

    @staticmethod
    def only(outputs: Sequence[Tensor]) -> Tensor:
        if len(outputs) != 1:
            raise UnsupportedError(f"there are {len(outputs)}; give the model one output, or concatenate them")
        return outputs[0]

    def run(self, model: Saved, inputs: list[Tensor], is_last: bool = True) -> list[Tensor]:
        """`is_last` says that its result is the output of the whole network."""
        if model.kind != "Sequential":
            return self._functional(model, inputs, is_last)
        layers = model.layers()
        for layer in layers:
            inputs = self._call(layer, [inputs[0] if len(inputs) == 1 else inputs], {}, is_last and layer is layers[-1])
        return inputs

    def _call(self, layer: Saved, args: list[Any], kwargs: dict[str, Any], is_last: bool) -> list[Tensor]:
        self._count += 1
        if self._count > _MOST_CALLS:
            raise InputError(f"{self._path}: has over {_MOST_CALLS:,} layers; shrink the network")
        with refusing(self._path, f"layer {layer.name!r:.60} ({layer.kind:.60})"):
            if layer.kind in MODELS:
                return self.run(layer, _flat([args, kwargs]), is_last)
            if is_operation(layer):
                return _flat(apply_operation(self._builder, layer, args, kwargs))
            if kwargs.get("training") and (layer.kind.endswith("Normalization") or "Dropout" in layer.kind):
                raise UnsupportedError("is called with training=True, so its answers vary; call it without")
            if layer.kind == "Softmax" and _flat(kwargs.get("mask")):
                raise UnsupportedError("is called with a mask; call it without")
            return [apply_layer(self._builder, replace(layer, is_last=is_last), _flat(args or kwargs))]

    def _functional(self, model: Saved, inputs: list[Tensor], is_last: bool) -> list[Tensor]:
        layers, ends = model.layers(), _links(model.config["output_layers"])
        waiting = [(layer, number, call) for layer in layers for number, call in enumerate(_calls(layer))]
        # Versions of Keras number a layer's calls from different starts, but all in order, and each call is used.
        numbers = defaultdict[str, set[int]](set)
        for link in (*ends, *_links([list(call) for _, _, call in waiting])):
            numbers[link.layer].add(link.call)
        counts = {layer.name: len(_calls(layer)) for layer in layers}
        done = {(s.layer, 0): [t] for s, t in zip(_links(model.config["input_layers"]), inputs, strict=True)}

        def key(link: _Link) -> tuple[str, int]:
            used, count = sorted(numbers[link.layer]), counts[link.layer]
            return link.layer, 0 if count <= 1 else used.index(link.call) if len(used) == count else link.call

        while waiting:
            later = []
            for layer, number, call in waiting:
                if all(key(link) in done for link in _links(list(call))):
                    args, kwargs = _linked(list(call), lambda link: done[key(link)][link.output])
                    done[layer.name, number] = self._call(
                        layer, args, kwargs, is_last and key(ends[0]) == (layer.name, number)
                    )
                else:
                    later.append((layer, number, call))
            if len(later) == len(waiting):
                raise ValueError(f"nothing leads to the layer {later[0][0].name}")
            waiting = later
        return [done[key(link)][link.output] for link in ends]
