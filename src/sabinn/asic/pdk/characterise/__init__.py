"""Estimated timing data: Liberty files from transistor simulation, and wire rules from the technology LEF.

Units throughout are those of the Liberty files: ns, pF, pJ, nW and µm.
"""
