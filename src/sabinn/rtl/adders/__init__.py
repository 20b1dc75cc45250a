"""Multiplierless constant matrix-vector multiplication (CMVM): weighted sums built of shifts and adders.

`csd` writes each weight as signed powers of two. `cse` finds the partial sums that several sums have in common.
`bit_heap` reduces the bits of one sum with full adders. `weighted_sums` is the entry point, which joins the three.
"""
