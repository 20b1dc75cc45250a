"""This package reproduces Paul et al. (2024): separable CNNs that detect apnea in 12 s of SpO2, ECG, or both.

`data_sets` cuts recordings into `segments`. `procedure` follows a `recipe`: `trainer` trains one branch for each signal
with `quantisation.qat`, `fusion` joins two branches, and `evaluation` scores the result. `prediction` applies a model
to a night. `reproduction` repeats the paper's tables, with the operation counts of `complexity`. `paper` connects all
of this to the commands.
"""
