"""This package has the parts of a fuzzer for sabinn's file readers, which the tests and benchmarks/fuzz.py share.

`seeds` makes valid files of each kind, `damage` mutates them, and `targets` passes them to the readers.
"""
