"""This package reproduces Alam et al.: band filters, four features of each 10 s frame of EEG, and a linear SVM.

The detector is a small microcoded processor. `reference` defines the signal path in floating point. `isa` defines the
instruction set, `microcode` writes the program with the `assembler`, and `iss`, the instruction-set simulator, runs it
as the bit-exact model. `svm` holds the classifier as an integer model.

`hardware` generates the Verilog. `proof` proves its ALU and its ROM, and `simulation` runs the `stimuli` on the
`testbench`. `block` offers all of this to the pipeline, with a `pinout` and a bus `peripheral` for the targets.

`channel` reads EEG from a recording, `frames` selects labelled frames, `training` fits the SVM, and `reproduction`
repeats the paper's tables. `paper` connects those to the commands.
"""
