"""Work out every sum that the engine computes, as a sparse matrix over the model's values, and compare it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sabinn.network.gather import PADDING
from sabinn.network.ops import LoweredOp
from sabinn.verification.circuit import FaultError, YosysCell
from sabinn.verification.hints import Role
from sabinn.verification.mac.control import MAX_NATIVE_BITS, Array, require
from sabinn.verification.mac.dataflow import Dataflow
from sabinn.verification.mac.linear import linear_form
from sabinn.verification.mac.numbering import NO_VALUE, ValueNumbering
from sabinn.verification.mac.stores import WriteHistory, is_register
from sabinn.verification.mac.units import MacUnits, Products

_NO_DRAIN = -1


@dataclass(frozen=True)
class _Sums:
    """The sum behind value v is `constants[v] + Σ weights[v, u] × value u`.

    Where `is_maximum[v]`, the greatest of the values that have a weight takes the place of Σ.
    """

    weights: sparse.csr_array
    constants: Array
    is_maximum: Array


class _PartialSumReads(NamedTuple):
    """The `drains` (as indices) that add a partial sum, and the address from which each reads it."""

    drains: Array
    addresses: Array


@dataclass(frozen=True)
class _Drains:
    """What the biased sum consists of in each of the `cycles` in which it is finished or saved as a partial sum.

    `select_cycles` are those in which it was formed, which are earlier if a register holds it. `products.sums` indexes
    the drains.
    """

    cycles: Array
    select_cycles: Array
    products: Products
    constants: Array
    is_maximum: Array
    partial_sum_reads: list[_PartialSumReads]


def check_sums(dataflow: Dataflow) -> None:
    """Raise FaultError unless each finished sum is the model's, in offset binary and modulo the accumulator's range."""
    found = _engine_sums(dataflow)
    numbering = dataflow.numbering
    modulus = 1 << len(dataflow.nets.one(Role.BIASED_SUM))
    is_finished = np.isin(np.arange(numbering.count), dataflow.value_made[dataflow.finishes])
    for tensor, op in enumerate(numbering.model.ops, 1):
        rows = slice(numbering.starts[tensor], numbering.starts[tensor + 1])
        weights, constants = _model_sums(op, numbering)
        difference = (found.weights[rows] - weights).tocoo()
        excess = found.constants[rows] - constants - modulus // 2
        # The Verilog may hold a value that never varies as a constant, and then its product is part of the constant.
        is_fixed = (numbering.lows == numbering.highs)[difference.col] & (not op.is_max_pool)
        fixed_products = difference.data * numbering.lows[difference.col]
        np.add.at(excess, difference.row[is_fixed], fixed_products[is_fixed])

        is_wrong = (excess % modulus != 0) | (found.is_maximum[rows] != op.is_max_pool)
        has_wrong_weight = ~is_fixed & (difference.data % modulus != 0)
        is_wrong[difference.row[has_wrong_weight]] = True
        # A value that is never finished is never stored, so any read of it fails elsewhere.
        is_wrong &= is_finished[rows]
        if is_wrong.any():
            raise FaultError(f"{numbering.describe(rows.start + int(is_wrong.argmax()))} is not the model's sum")


def _model_sums(op: LoweredOp, numbering: ValueNumbering) -> tuple[sparse.csr_array, Array]:
    """Return, for each output of `op`, the weight of every value in its sum, and its constant."""
    positions, groups, _ = op.indices.taps.shape
    depth = op.shape[2]
    # These two are [output, tap].
    taps = np.repeat(op.indices.taps, depth // groups, axis=1).reshape(positions * depth, -1)
    weights = np.tile(op.weights.T, (positions, 1))
    is_padding = taps == PADDING
    sources = np.concatenate([numbering.of_tensor(source) for source in op.sources])
    rows, _ = np.nonzero(~is_padding)
    columns = sources[taps[~is_padding]]
    matrix = sparse.csr_array((weights[~is_padding], (rows, columns)), (len(taps), numbering.count))
    if op.is_max_pool:
        return matrix, np.zeros(len(taps), np.int64)
    return matrix, np.tile(op.bias, positions) + op.layer.fill * (weights * is_padding).sum(axis=1)


def _engine_sums(dataflow: Dataflow) -> _Sums:
    count = dataflow.numbering.count
    drains = _decompose_drains(dataflow)
    owners = _owners(dataflow, drains)
    is_maximum = np.zeros(count, bool)
    is_maximum[owners[drains.is_maximum]] = True
    require(np.bincount(owners, minlength=count)[is_maximum] == 1, "a maximum is added to something")

    # From here on, arrays have an entry for each product. Several units share each read.
    products = drains.products
    targets = owners[products.sums]
    read_cycles, read_of_product = np.unique(products.read_cycles, return_inverse=True)
    reads = dataflow.identify(dataflow.nets.one(Role.ACTIVATION), read_cycles, signed=False)
    sources = reads.values[read_of_product]
    offsets = reads.constants[read_of_product]
    is_value = sources != NO_VALUE
    is_compared = is_maximum[targets]

    # A maximum passes on an offset that all its values share. Its padding must be 0, which never wins.
    constants = np.zeros(count, np.int64)
    constants[targets[is_value & is_compared]] = offsets[is_value & is_compared]
    shares_offset = offsets == np.where(is_value, constants[targets], 0)
    require(shares_offset[is_compared], "the activations or the padding of a max pooling have different offsets")
    np.add.at(constants, owners, drains.constants)
    np.add.at(constants, targets[~is_compared], (products.weights * offsets)[~is_compared])
    weights = sparse.csr_array((products.weights[is_value], (targets[is_value], sources[is_value])), (count, count))
    return _Sums(weights, constants, is_maximum)


def _decompose_drains(dataflow: Dataflow) -> _Drains:
    """Require that each biased sum is a constant plus whole accumulators, a maximum or partial sums, and list them."""
    trace = dataflow.trace
    nets = dataflow.nets
    units = MacUnits(trace, nets, dataflow.handshakes)
    cycles = np.union1d(dataflow.finishes, dataflow.partial_sums.cycles)
    biased_sum = nets.one(Role.BIASED_SUM)
    select_cycles = cycles
    if is_register(trace, biased_sum):
        writes = WriteHistory.of_register(trace, biased_sum)
        select_cycles = writes.last_writes(cycles)
        biased_sum = writes.data

    maxima = nets.all(Role.MAXIMUM)
    registers = nets.all(Role.ACCUMULATOR) | maxima
    form = linear_form(trace.at(select_cycles), biased_sum, registers)
    is_sound = ~form.nonlinear & (len(biased_sum) <= MAX_NATIVE_BITS)
    is_maximum = np.zeros(len(cycles), bool)
    partial_sum_reads = []
    parts = []
    for (word, is_sign_extended), coefficient in form.coefficients.items():
        used = np.flatnonzero(coefficient)
        is_sound[used] &= coefficient[used] == 1
        if isinstance(word, YosysCell):
            is_sound[used] &= word.memory == dataflow.partial_sum_memory
            addresses = trace.at(select_cycles[used]).value(word.inputs["ADDR"], "the address of a read")
            partial_sum_reads.append(_PartialSumReads(used, addresses))
            continue
        if word in maxima:
            is_sound[used] &= form.uses_only(word)[used] & (not is_sign_extended)
            is_maximum[used] = True
            part = units.compared(registers[word], select_cycles[used])
        else:
            is_sound[used] &= len(registers[word]) >= len(biased_sum)
            part = units.accumulated(registers[word], select_cycles[used])
        parts.append(Products(used[part.sums], part.read_cycles, part.weights))
    require(is_sound, "a finished sum is more than its products and its bias")
    return _Drains(cycles, select_cycles, Products.joined(parts), form.constant, is_maximum, partial_sum_reads)


def _owners(dataflow: Dataflow, drains: _Drains) -> Array:
    """Return, for each drain, the value to whose sum it belongs: its own, or that of the drain which resumes it."""
    saves = dataflow.partial_sums
    if len(saves.cycles):
        biased_sum = dataflow.nets.one(Role.BIASED_SUM)
        saves_sum = linear_form(dataflow.trace.at(saves.cycles), saves.data, {"sum": biased_sum}).equals("sum")
        is_only_saved = dataflow.value_made[saves.cycles] == NO_VALUE
        require(saves_sum & is_only_saved & (len(saves.data) == len(biased_sum)), "a partial sum is not kept whole")

    resumed_by = np.full(len(drains.cycles), _NO_DRAIN)
    for readers, addresses in drains.partial_sum_reads:
        savers = np.searchsorted(drains.cycles, saves.last_writes(drains.select_cycles[readers], addresses))
        are_distinct = len(np.unique(savers)) == len(savers)
        require((resumed_by[savers] == _NO_DRAIN) & are_distinct, "a partial sum is used twice")
        resumed_by[savers] = readers
    owners: Array = dataflow.value_made[drains.cycles]
    for drain in reversed(np.flatnonzero(resumed_by != _NO_DRAIN).tolist()):
        owners[drain] = owners[resumed_by[drain]]
    require(owners != NO_VALUE, "a partial sum is never finished")
    return owners
