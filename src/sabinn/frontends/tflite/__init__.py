"""TensorFlow Lite files, read as data.

An int8 or uint8 operator carries the arithmetic of LiteRT's reference kernel, so that `exact` gives its very integers.
Float16 weights, and the int8 weights of a dynamic-range file, are turned back into floats. LiteRT runs the latter with
activations that it rounds anew for each sample, which no chip repeats: the graph is the float model behind the file.
So it is for a file with 16-bit activations.
"""

from sabinn.frontends.tflite.reader import read_tflite

__all__ = ["read_tflite"]
