"""The parts of scripts/bench.

A section has two functions. One measures and returns plain data, which is saved as JSON. The other
turns saved results into tables and targets, so a report can be made again without measuring.
"""
