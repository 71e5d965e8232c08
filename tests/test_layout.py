import re
import subprocess
import sys
from pathlib import Path

import streamspec


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return {name.split(".")[0] for name in run.stdout.split()}


def test_the_library_needs_neither_the_services_nor_an_extra():
    assert not {"streamspec_services", "matplotlib"} & loaded_by("import streamspec")


def test_the_command_line_is_parsed_without_numba():
    code = "from streamspec_services.cli.main import parse; parse(['demo'])"
    assert not {"numba", "numpy"} & loaded_by(code)


def test_every_public_name_is_documented():
    for module in (streamspec, streamspec.reference):
        assert all(getattr(module, name).__doc__ for name in module.__all__)


# The data's path. A part may import only those before it.
PARTS = [
    *(
        "numerics",
        "base",
        "model",
        "stages",
        "covariance",
        "memory",
        "fourier",
        "solver",
        "design",
        "spectrum",
        "peaks",
        "carry",
        "decays",
    ),
    *("stream", "estimator", "offline", "solution", "reference", "transport", "recordings"),
    "plotting",
]


def test_nothing_imports_back_up_the_path():
    root, backwards = Path(streamspec.__file__).parent, []
    for path in set(root.rglob("*.py")) - {root / "__init__.py"}:
        part = path.relative_to(root).parts[0].removesuffix(".py")
        for other in re.findall(r"^ *from streamspec(?:\.| import )(\w+)", path.read_text(), re.M):
            backwards += [(path.name, other)] * (PARTS.index(other) > PARTS.index(part))
    assert not backwards
