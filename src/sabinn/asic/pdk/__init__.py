"""The sky130A process kit: cells, timing data, and the folder that the flows read."""
