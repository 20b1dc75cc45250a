"""A target wraps a block for one shuttle or board: `caravel`, `tinytapeout` or `fpga`.

Each works with any `Block`, and none imports another.
"""
