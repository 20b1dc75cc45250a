"""This package trains SABiNN (Hassan et al., 2023): a multilayer perceptron that detects apnea in 30 s windows.

`procedure` is the top level. It reads a `recipe`, quantises features (`inputs`), and divides the data (`splits`).
`selection` then makes one model: it trains many restarts (`networks`), optionally after `resampling` and followed by
`rounding` or a new `threshold`, and keeps the smallest good one. `evaluation` and `generalisation` score it, and
`stored_samples` picks the real data that it carries. `reproduction` repeats the paper's tables, and `paper` connects
all of this to the commands.

Only training loads TensorFlow.
"""

from sabinn.papers.apnea_mlp.evaluation import evaluate
from sabinn.papers.apnea_mlp.inputs import predict
from sabinn.papers.apnea_mlp.procedure import train
from sabinn.papers.apnea_mlp.recipe import ApneaRecipe, find_recipe, load_recipe

__all__ = ["ApneaRecipe", "evaluate", "find_recipe", "load_recipe", "predict", "train"]
