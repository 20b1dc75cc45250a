"""Latch arrays in the place of memories that are marked `(* latches *)`, with the same behaviour in every cycle.

Flip-flops take the data at the write's clock edge, and the word's latches are open for the high phase after that edge.
A latch holds the inverse of its bit, so that only ones move anything on their way in or out.
"""
