"""Evaluators of the graph. NumPy is the reference; generated native kernels must agree with it."""
