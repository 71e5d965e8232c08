"""What the compiled code shares: how it is compiled, vectors, and a small matrix product.

numba's cache notices a change only in a kernel's own file. After editing one of these, delete the
`__pycache__` folders.
"""
