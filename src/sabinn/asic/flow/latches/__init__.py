"""Maps memories that are marked `(* latches *)` to latch arrays, which behave the same in every cycle.

Flip-flops take the write data at the clock edge, and the word's latches are transparent during the high phase that
follows. Each latch stores the inverse of its bit, so that only ones cause switching on their way in or out.

`plugin` is the Yosys pass. It finds the memories with `memory`, and builds them with `write_port` and `read_port`,
which add cells through `builder`.
"""
