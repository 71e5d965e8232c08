"""What the compiled code shares: how it is compiled, a matrix product and triangular solves.

numba's cache notices a change only in a kernel's own file. After editing one of these, delete the
`__pycache__` folders.
"""
