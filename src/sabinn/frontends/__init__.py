"""The front ends read Keras, ONNX and TFLite files into one float graph.

A file is read as data: no framework is loaded, and no code in the file runs.

- `reading` detects a file's format and calls its front end.
- `keras`, `onnx` and `tflite` parse a file and translate each of its operators into calls of the graph builder.
- `builder` turns those calls into few nodes, by folding layout changes, constant factors and activations into layers.
- `graph` defines the result, which `sabinn.quantisation` converts to an integer model.
- `runtimes` runs an accepted file in its format's own runtime, in another process, to check the reading.

To support another operator, write a function that expresses it with the methods of `builder.GraphBuilder`, and add it
to the `OPERATORS` table of a module in `onnx` or `tflite`, or to `keras.layers.LAYERS`.

To support another activation function, see `graph.Activation`.
"""
