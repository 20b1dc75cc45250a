"""Quantisation: turn a user's network into an integer model.

`importer` is the entry point. It reads a model file as an import `request` says, and decides its `output_kind`. A
network that is quantised already goes to `prequantised`, which keeps its arithmetic exactly. A float network goes to
`ptq`, with the user's samples or else with `synthetic_samples`. `scoring` measures what was lost, `notes` explains
that to the user, and `stored_samples` keeps some samples in the model for simulation.

`qat` trains a network that is quantised from the start.
"""
