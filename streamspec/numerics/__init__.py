"""Linear algebra, extended precision, and what the compiled kernels share.

numba's cache notices a change only in a kernel's own file. After editing a shared one, delete the
`__pycache__` folders.
"""
