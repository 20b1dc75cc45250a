"""This module is the simulator's event loop, compiled by Numba. Times are in ps.

The circuit is held in three integer arrays. `nets` has a row for each net, which also describes the gate that drives
it. `loads` has a row for each gate input, sorted by the net that the input reads. `tables` has all the truth tables,
end to end.
"""

import numba
import numpy as np
from numpy.typing import NDArray

IntArray = NDArray[np.int64]

# The columns of `nets`.
LEVEL = 0
PENDING = 1  # The level that the net will take once its driver's delay has passed.
TABLE_INDEX = 2  # Where the present levels of the driver's inputs point in `tables`.
STATE_STRIDE = 3  # For a latch, the weight of its own state in that index; otherwise 0.
FIRST_LOAD = 4  # The net's loads are the rows from FIRST_LOAD up to END_LOAD.
END_LOAD = 5
LAST_CHANGE = 6
TIME_HIGH = 7  # The total time at 1, up to LAST_CHANGE.
HALF_TOGGLES = 8  # A change between 0 and 1 counts 2, and a change to or from X counts 1.
NET_COLUMNS = 9

# The columns of `loads`.
OUTPUT_NET = 0
STRIDE = 1  # The weight of this input in its gate's table index.
DELAYS = 2  # The first of three columns: the delays of the output to 0, to 1 and to X.

# An event is one integer: its time, followed by its net in this many bits.
NET_BITS = 22
_NET_MASK = (1 << NET_BITS) - 1
MAX_TIME_PS = (1 << (63 - NET_BITS)) - 1


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _push(queue: IntArray, event: int) -> None:
    queue[0] += 1
    slot = queue[0]
    while slot > 1 and queue[slot >> 1] > event:
        queue[slot] = queue[slot >> 1]
        slot >>= 1
    queue[slot] = event


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _pop(queue: IntArray) -> None:
    last = queue[queue[0]]
    queue[0] -= 1
    slot = 1
    child = 2
    while child <= queue[0]:
        if child < queue[0] and queue[child + 1] < queue[child]:
            child += 1
        if queue[child] >= last:
            break
        queue[slot] = queue[child]
        slot = child
        child *= 2
    queue[slot] = last


@numba.njit(nogil=True)  # type: ignore[untyped-decorator]
def run(
    nets: IntArray, loads: IntArray, tables: IntArray, queue: IntArray, changes: IntArray, now: int, until: int
) -> bool:
    """Apply the (net, level) rows of `changes` at the time `now`, and process all events before the time `until`.

    `queue` is a binary min-heap of events that starts at index 1; index 0 holds its length. Returns False if it
    overflows.
    """
    applied = 0
    while applied < len(changes) or (queue[0] > 0 and (queue[1] >> NET_BITS) < until):
        if applied < len(changes):
            net = changes[applied, 0]
            level = changes[applied, 1]
            time = now
            applied += 1
        else:
            net = queue[1] & _NET_MASK
            time = queue[1] >> NET_BITS
            # As in Icarus, an event applies the newest pending level, so a pulse that has ended by then is lost.
            level = nets[net, PENDING]
            _pop(queue)
        previous = nets[net, LEVEL]
        if level == previous:
            continue
        nets[net, TIME_HIGH] += time - nets[net, LAST_CHANGE] if previous == 1 else 0
        is_full_swing = level + previous == 1
        nets[net, HALF_TOGGLES] += 2 if is_full_swing else 1
        nets[net, LEVEL] = level
        nets[net, LAST_CHANGE] = time
        # All the indices are updated before any gate is evaluated, since a gate may read this net on two inputs.
        for load in range(nets[net, FIRST_LOAD], nets[net, END_LOAD]):
            nets[loads[load, OUTPUT_NET], TABLE_INDEX] += (level - previous) * loads[load, STRIDE]
        for load in range(nets[net, FIRST_LOAD], nets[net, END_LOAD]):
            output = loads[load, OUTPUT_NET]
            pending = tables[nets[output, TABLE_INDEX] + nets[output, STATE_STRIDE] * nets[output, PENDING]]
            if pending != nets[output, PENDING]:
                if queue[0] + 1 == len(queue):
                    return False
                nets[output, PENDING] = pending
                due = time + loads[load, DELAYS + pending]
                _push(queue, (due << NET_BITS) | output)
    return True
