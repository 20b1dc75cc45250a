"""Walk Sequential and Functional models, nested or not, and translate each call of a layer in dependency order."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sabinn.frontends.builder import GraphBuilder, Tensor, UnsupportedError, errors_at
from sabinn.frontends.keras.layers import translate_layer
from sabinn.frontends.keras.operations import is_operation, translate_operation
from sabinn.frontends.keras.saved import MODEL_CLASSES, SavedLayer
from sabinn.util.errors import InputError

_MAX_LAYER_CALLS = 4096
_WIDTH_PRESERVING_LAYERS = ("InputLayer", "Normalization", "Dropout")


@dataclass(frozen=True)
class _TensorReference:
    """The file's way to name a tensor: one output of one call of a layer."""

    layer: str
    call: int
    output: int


@dataclass(frozen=True)
class _LayerCall:
    """The call `number` of a layer in a Functional model. The arguments still hold the file's tensor references."""

    layer: SavedLayer
    number: int
    args: list[Any]
    kwargs: dict[str, Any]

    @property
    def inputs(self) -> list[_TensorReference]:
        return _references([self.args, self.kwargs])


def sample_shape(model: SavedLayer) -> list[int]:
    """Return the shape of the model's input without the batch axis. An axis of no fixed length is given as 0."""
    if model.kind not in MODEL_CLASSES:
        raise UnsupportedError(f"belongs to a {model.kind:.60}, which is code; save a Sequential or Functional model")
    layers = model.layers()
    if model.kind != "Sequential":
        inputs = [reference.layer for reference in _references(model.config["input_layers"])]
        if len(inputs) != 1:
            raise UnsupportedError(f"there are {len(inputs)}; give the model one input, and slice it inside")
        layers = [layer for layer in layers if layer.name in inputs]
    if not layers:
        raise UnsupportedError("leads to no layer; give a model with at least one")
    first = layers[0]
    build_config = model.entry.get("build_config") or {}
    shape = (
        first.config.get("batch_shape")
        or first.config.get("batch_input_shape")
        or model.config.get("build_input_shape")
        or build_config.get("input_shape")
    )
    if shape and shape[1:] != [None]:
        return [size or 0 for size in shape[1:]]
    if first.kind in MODEL_CLASSES:
        return sample_shape(first)
    # Keras 2 leaves the width open after Normalization.adapt, and Keras 2.2 often saved no shape at all.
    for layer in layers:
        if layer.kind == "Dense":
            kernel = layer.store.arrays()[0]
            return [len(kernel)]
        if layer.kind not in _WIDTH_PRESERVING_LAYERS:
            break
    raise UnsupportedError("has no shape; start the model with keras.Input(shape)")


class ModelWalker:
    """Translates the models of one file into calls of a graph builder."""

    def __init__(self, path: Path, builder: GraphBuilder) -> None:
        self._path = path
        self._builder = builder
        self._call_count = 0

    def translate(self, model: SavedLayer, inputs: list[Tensor]) -> list[Tensor]:
        """Return the model's outputs."""
        if model.kind != "Sequential":
            return self._translate_functional(model, inputs)
        layers = model.layers()
        tensors = inputs
        for layer in layers:
            argument = tensors[0] if len(tensors) == 1 else tensors
            tensors = self._translate_call(layer, [argument], {})
        return tensors

    def _translate_call(self, layer: SavedLayer, args: list[Any], kwargs: dict[str, Any]) -> list[Tensor]:
        self._call_count += 1
        if self._call_count > _MAX_LAYER_CALLS:
            raise InputError(f"{self._path}: has over {_MAX_LAYER_CALLS:,} layers; shrink the network")
        with errors_at(self._path, f"layer {layer.name!r:.60} ({layer.kind:.60})"):
            if layer.kind in MODEL_CLASSES:
                return self.translate(layer, _tensors_in([args, kwargs]))
            if is_operation(layer):
                return _tensors_in(translate_operation(self._builder, layer, args, kwargs))
            if kwargs.get("training") and (layer.kind.endswith("Normalization") or "Dropout" in layer.kind):
                raise UnsupportedError("is called with training=True, so its outputs vary; call it without")
            if layer.kind == "Softmax" and _tensors_in(kwargs.get("mask")):
                raise UnsupportedError("is called with a mask; call it without")
            return [translate_layer(self._builder, layer, _tensors_in(args or kwargs))]

    def _translate_functional(self, model: SavedLayer, inputs: list[Tensor]) -> list[Tensor]:
        layers = model.layers()
        outputs = _references(model.config["output_layers"])
        pending = [call for layer in layers for call in _calls_of(layer)]
        results = _CallResults(layers, outputs + [reference for call in pending for reference in call.inputs])
        for reference, tensor in zip(_references(model.config["input_layers"]), inputs, strict=True):
            results.outputs[reference.layer, 0] = [tensor]

        # A shared layer's later calls may depend on layers that follow it in the file, so make several passes.
        while pending:
            blocked = []
            for call in pending:
                if not all(results.has(reference) for reference in call.inputs):
                    blocked.append(call)
                    continue
                args, kwargs = _replace_references([call.args, call.kwargs], results.tensor)
                key = (call.layer.name, call.number)
                results.outputs[key] = self._translate_call(call.layer, args, kwargs)
            if len(blocked) == len(pending):
                raise ValueError(f"nothing leads to the layer {blocked[0].layer.name}")
            pending = blocked
        return [results.tensor(reference) for reference in outputs]


class _CallResults:
    """The outputs of a Functional model's calls so far, keyed by the layer's name and the call's number from 0."""

    def __init__(self, layers: list[SavedLayer], references: list[_TensorReference]) -> None:
        self.outputs: dict[tuple[str, int], list[Tensor]] = {}
        self._call_counts = {layer.name: len(_calls_of(layer)) for layer in layers}
        self._referenced_calls = defaultdict[str, set[int]](set)
        for reference in references:
            self._referenced_calls[reference.layer].add(reference.call)

    def key(self, reference: _TensorReference) -> tuple[str, int]:
        """Return the call that a reference means.

        Versions of Keras number a layer's calls from different starts, but always in order, and every call is used.
        So a number's rank among those in use identifies the call.
        """
        count = self._call_counts[reference.layer]
        if count <= 1:
            return reference.layer, 0
        numbers = sorted(self._referenced_calls[reference.layer])
        if len(numbers) == count:
            return reference.layer, numbers.index(reference.call)
        return reference.layer, reference.call

    def has(self, reference: _TensorReference) -> bool:
        return self.key(reference) in self.outputs

    def tensor(self, reference: _TensorReference) -> Tensor:
        return self.outputs[self.key(reference)][reference.output]


def _calls_of(layer: SavedLayer) -> list[_LayerCall]:
    calls = []
    for number, node in enumerate(layer.entry.get("inbound_nodes", ())):
        if isinstance(node, dict):
            calls.append(_LayerCall(layer, number, node["args"], node["kwargs"]))
            continue
        # Keras 2 stores the first argument as one or more references, and the keyword arguments inside each of them.
        references = [node] if isinstance(node[0], str) else node
        argument = references[0] if len(references) == 1 else references
        kwargs = references[0][3] if len(references[0]) > 3 else {}
        calls.append(_LayerCall(layer, number, [argument], kwargs))
    return calls


def _replace_references(value: Any, replacement: Callable[[_TensorReference], Any]) -> Any:
    """Return a JSON value with each tensor reference replaced, in whichever form a version of Keras wrote it."""
    match value:
        case ["_CONSTANT_VALUE", _, constant, *_]:
            return constant
        case [str(layer), int(call), int(output)] | [str(layer), int(call), int(output), dict()]:
            return replacement(_TensorReference(layer, call, output))
        case {"class_name": "__keras_tensor__", "config": {"keras_history": history}}:
            return _replace_references(history, replacement)
        case list():
            return [_replace_references(item, replacement) for item in value]
        case dict():
            return {key: _replace_references(item, replacement) for key, item in value.items()}
    return value


def _references(value: Any) -> list[_TensorReference]:
    found: list[_TensorReference] = []
    _replace_references(value, found.append)
    return found


def _tensors_in(value: Any) -> list[Tensor]:
    """Return all tensors in nested lists and dictionaries."""
    if isinstance(value, Tensor):
        return [value]
    if isinstance(value, dict):
        value = list(value.values())
    if not isinstance(value, list):
        return []
    return [tensor for item in value for tensor in _tensors_in(item)]
