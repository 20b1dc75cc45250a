"""The simulator's inner loop, compiled by Numba. Times are in ps."""

import numba
import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.int64]
# A net's row: its level, the one that it is heading for; its driver's place in the functions, and how far the
# driver's own state moves that; its loads; the time of its last change, its time at 1, and its changes in halves.
LEVEL, HEADING, ENTRY, FEEDBACK, FIRST_LOAD, END_LOAD, SINCE, TIME_HIGH, HALF_CHANGES = range(NET_FIELDS := 9)
# A load's row: the net that it drives, how far its level moves the entry, and its delays to 0, 1 and X.
TARGET, STRIDE, DELAYS = range(3)
# An event is its time, and then its net in this many bits.
NET_BITS = 22


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _push(queue: Words, event: int) -> None:
    queue[0] += 1
    place = queue[0]
    while place > 1 and queue[place >> 1] > event:
        queue[place] = queue[place >> 1]
        place >>= 1
    queue[place] = event


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _pop(queue: Words) -> None:
    last, place, child = queue[queue[0]], 1, 2
    queue[0] -= 1
    while child <= queue[0]:
        if child < queue[0] and queue[child + 1] < queue[child]:
            child += 1
        if queue[child] >= last:
            break
        queue[place] = queue[child]
        place, child = child, 2 * child
    queue[place] = last


@numba.njit(nogil=True)  # type: ignore[untyped-decorator]
def run(nets: Words, loads: Words, functions: Words, queue: Words, changes: Words, now: int, until: int) -> bool:
    """Give the nets in `changes` their levels `now`, and go on to `until`. False if the queue overflows.

    `queue` is a binary heap from its place 1, and place 0 holds its length.
    """
    taken = 0
    while taken < len(changes) or (queue[0] > 0 and queue[1] >> NET_BITS < until):
        if taken < len(changes):
            net, level, time = changes[taken, 0], changes[taken, 1], now
            taken += 1
        else:
            net, time = queue[1] & (1 << NET_BITS) - 1, queue[1] >> NET_BITS
            # As in Icarus, an event shows the newest level, so a pulse that has passed by then is lost.
            level = nets[net, HEADING]
            _pop(queue)
        before = nets[net, LEVEL]
        if level == before:
            continue
        nets[net, TIME_HIGH] += (time - nets[net, SINCE]) * (before == 1)
        nets[net, HALF_CHANGES] += 2 if level + before == 1 else 1
        nets[net, LEVEL], nets[net, SINCE] = level, time
        for load in range(nets[net, FIRST_LOAD], nets[net, END_LOAD]):
            nets[loads[load, TARGET], ENTRY] += (level - before) * loads[load, STRIDE]
        for load in range(nets[net, FIRST_LOAD], nets[net, END_LOAD]):
            target = loads[load, TARGET]
            heading = functions[nets[target, ENTRY] + nets[target, FEEDBACK] * nets[target, HEADING]]
            if heading != nets[target, HEADING]:
                if queue[0] + 1 == len(queue):
                    return False
                nets[target, HEADING] = heading
                _push(queue, time + loads[load, DELAYS + heading] << NET_BITS | target)
    return True
