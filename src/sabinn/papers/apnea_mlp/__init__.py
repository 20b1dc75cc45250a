"""From labelled windows to an integer model and its accuracy. Only a call of `train` loads TensorFlow."""

from sabinn.papers.apnea_mlp.evaluation import evaluate
from sabinn.papers.apnea_mlp.prediction import predict
from sabinn.papers.apnea_mlp.procedure import train
from sabinn.papers.apnea_mlp.recipe import Recipe, find_recipe, load_recipe

__all__ = ["Recipe", "evaluate", "find_recipe", "load_recipe", "predict", "train"]
