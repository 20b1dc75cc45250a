"""The exact decision boundary of a classifier with two inputs, found in two independent ways.

`tables` reads it off the class of every input, which suits small input ranges.

`formula` derives it from the weights, as a sum of products of half-planes. `pieces` finds the first half-planes,
`arrangement` the cells into which they cut the inputs, and `separation` cheaper half-planes that do the same job.
"""
