"""From labelled windows to an integer model and its accuracy. Only a call of `train` loads TensorFlow."""

from sabinn.apnea.training.evaluation import evaluate
from sabinn.apnea.training.prediction import predict
from sabinn.apnea.training.procedure import train
from sabinn.apnea.training.recipe import Recipe, find_recipe, load_recipe

__all__ = ["Recipe", "evaluate", "find_recipe", "load_recipe", "predict", "train"]
