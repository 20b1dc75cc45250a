"""From labelled windows to an integer model and its accuracy. Only a call of `train` loads TensorFlow."""

from sabinn.training.design_folder import check_writable, write_design
from sabinn.training.evaluation import evaluate
from sabinn.training.prediction import predict
from sabinn.training.procedure import train
from sabinn.training.recipe import Recipe, find_recipe, load_recipe

__all__ = ["Recipe", "check_writable", "evaluate", "find_recipe", "load_recipe", "predict", "train", "write_design"]
