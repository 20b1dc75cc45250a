"""The MAC engine: a few multiply-accumulate units that compute any network, one row of a tensor at a time.

The datapath and the sequencer FSM are fixed Verilog templates. A model determines only the widths of their nets, the
sizes of the memories and the contents of the ROMs. The modules run in this order:

- `encoding` chooses the offset encoding in which each tensor is stored.
- `schedule` cuts the network into tasks, each of which makes one row of a tensor, and orders them.
- `memory` sizes a line buffer for each tensor, and packs the line buffers into banks.
- `weights`, `program` and `requantiser` fill the ROMs, which `rom` turns into Verilog modules.
- `engine` gathers these parts, and works out the widths of the datapath.
- `emitter` renders the templates, in which `folding` drops the logic that a model does not need.

Tensors are numbered throughout: 0 is the input, and n is the output of the nth op. docs/mac-engine.md has a block
diagram and a worked example.
"""
