import pytest


@pytest.fixture
def jit(request, monkeypatch):
    """Replaces the given module's kernels by their Python source, which checks every index."""
    for name, value in list(vars(request.param).items()) if request.param else ():
        if hasattr(value, "py_func"):
            monkeypatch.setattr(request.param, name, value.py_func)
