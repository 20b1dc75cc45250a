"""The folded engine: multiply-accumulate units that work through any network, a row of a tensor at a time.

`schedule` orders the rows and `memory` keeps only those still needed. `program`, `weights` and `channels` turn both
into the tables that steer the fixed loops of the templates.
"""
