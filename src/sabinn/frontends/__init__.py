"""Front ends: Keras, TFLite and ONNX files, read as data into one floating-point graph."""
