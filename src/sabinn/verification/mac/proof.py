"""Run the steps of the MAC engine's proof, from the sequencer to the output ports."""

import numpy as np

from sabinn.rtl.ports import Ports
from sabinn.verification.circuit import Bit, YosysCircuit
from sabinn.verification.hints import Manifest, Role
from sabinn.verification.mac import nonlinear
from sabinn.verification.mac.control import ControlTrace, require
from sabinn.verification.mac.cut_points import CutPoints
from sabinn.verification.mac.dataflow import Dataflow
from sabinn.verification.mac.linear import linear_form
from sabinn.verification.mac.requantiser import ScaledOp, check_requantiser
from sabinn.verification.mac.sequencer import is_sequencer_register, run_sequencer
from sabinn.verification.mac.stores import WriteHistory
from sabinn.verification.mac.sums import check_sums

# These registers may change during a pause: `units` shows that they carry nothing across a handshake.
_TRANSIENT_ROLES = (Role.OPERAND_VALID, Role.ACTIVATION_OPERAND, Role.WEIGHT_OPERAND, Role.ACCUMULATOR, Role.MAXIMUM)
# The proof relies on these to hold their values, even if a hint gives them a transient role as well.
_PERSISTENT_ROLES = (Role.INPUT_REGISTER, Role.BIASED_SUM, Role.CARRY_REGISTER, Role.BEST_SCORE, Role.CLASS)


def prove(ports: Ports, circuit: YosysCircuit, latency: int, manifest: Manifest) -> int:
    """Prove that `circuit` gives the model's answer `latency` cycles after its first input, pauses aside.

    Return the number of values that the engine computes. Raises FaultError if the proof fails.
    """
    nets = CutPoints(circuit, manifest)
    running, waiting = run_sequencer(circuit, latency)
    _check_pauses(waiting, nets)
    dataflow = Dataflow(ports, running, nets, latency)
    check_sums(dataflow)
    finished_values = dataflow.value_made[dataflow.finishes]
    ops = check_requantiser(dataflow.trace, nets, dataflow.numbering, dataflow.finishes, finished_values)
    _check_writes(ports, dataflow, ops)
    if ports.gives_numbers:
        _check_number_ports(ports, dataflow, latency)
    else:
        _check_class_port(ports, dataflow, ops[-1], running.at(np.array([latency])))
    return len(dataflow.finishes)


def _bits_of(nets: CutPoints, roles: tuple[Role, ...]) -> set[Bit]:
    return {bit for role in roles for signal in nets.all(role).values() for bit in signal}


def _check_pauses(waiting: ControlTrace, nets: CutPoints) -> None:
    """Require that the datapath keeps its state while the engine waits for an input."""
    transient = _bits_of(nets, _TRANSIENT_ROLES) - _bits_of(nets, _PERSISTENT_ROLES)
    for cell in waiting.circuit.registers:
        if is_sequencer_register(cell):
            continue
        if cell.kind != "$dff":
            writes = WriteHistory.of_write_port(waiting, cell)
        elif transient.issuperset(cell.output):
            continue
        else:
            writes = WriteHistory.of_register(waiting, cell.output)
        require(len(writes.cycles) == 0, "something is stored while the engine waits for an input")


def _check_writes(ports: Ports, dataflow: Dataflow, ops: list[ScaledOp]) -> None:
    """Require that each write stores the value with which it is labelled: a clamped input, or an activation."""
    trace = dataflow.trace
    for store, writes in dataflow.stores.items():
        loads = np.intersect1d(writes.cycles, dataflow.handshakes)
        if len(loads):
            port = trace.circuit.ports[ports.inputs[dataflow.input_numbers.get(store, 0)]]
            inputs = dataflow.values_written(store, loads)
            offsets = dataflow.encoding_offsets(store, inputs)
            nonlinear.check_clamp(trace.at(loads), dataflow.numbering, inputs, offsets, writes.data, port)
        results = np.setdiff1d(writes.cycles, dataflow.handshakes)
        if len(results):
            require(store not in dataflow.input_numbers, "an input register is written again")
            values = dataflow.value_made[results]
            nonlinear.check_activations(trace.at(results), dataflow.nets, dataflow.numbering, ops, values, writes.data)


def _check_number_ports(ports: Ports, dataflow: Dataflow, latency: int) -> None:
    outputs = dataflow.numbering.of_tensor(len(ports.model.ops))
    for port, output in zip(ports.answers, outputs, strict=True):
        shown = dataflow.identify(dataflow.trace.circuit.ports[port], np.array([latency]), signed=True)
        require((shown.values == output) & (shown.constants == 0), f"{port} does not show its number")


def _check_class_port(ports: Ports, dataflow: Dataflow, last_op: ScaledOp, answer_cycle: ControlTrace) -> None:
    first_score = dataflow.numbering.starts[len(ports.model.ops)]
    scores = dataflow.value_made[dataflow.class_writes.cycles] - first_score
    nonlinear.check_class(dataflow.trace, dataflow.nets, ports.model, last_op, dataflow.class_writes, scores)
    register = dataflow.nets.one(Role.CLASS)
    port = answer_cycle.circuit.ports["class_o"]
    shows_register = linear_form(answer_cycle, port, {"class": register}).equals("class")
    require(shows_register & (len(register) == len(port)), "class_o does not show the class")
