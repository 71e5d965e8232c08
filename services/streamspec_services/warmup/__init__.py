"""Kernels compiled before they are needed, on all the cores that a command may use."""
