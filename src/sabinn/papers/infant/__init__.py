"""This package reproduces Paul et al.'s network that detects a newborn's breathing from one RFID reading.

`readings`, `logs` and `folders` load the data. `procedure` follows a `recipe`: it trains a `float_network`, turns it
into ReLU or spiking integer models (`conversion`), and selects one by its `metrics`. `evaluation` applies a finished
model. `reproduction` repeats the paper's tables, with its `baselines`, and `report` formats them. `paper` connects all
of this to the commands.
"""
