import ast
import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import streamspec


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return {name.split(".")[0] for name in run.stdout.split()}


def test_the_library_needs_neither_the_services_nor_an_extra():
    others = {"streamspec_services", "matplotlib", "pandas", "xarray", "mne", "obspy", "tqdm"}
    assert not others & loaded_by("import streamspec; streamspec.Estimator(1, ['a'])")


def test_the_command_line_is_parsed_without_numba():
    code = "from streamspec_services.cli.main import parse; parse(['demo'])"
    assert not {"numba", "numpy"} & loaded_by(code)


def test_every_public_name_is_documented():
    """By its source, since a dataclass makes up a `__doc__` where it has none."""
    missing = []
    for module in (streamspec, streamspec.reference):
        for name in module.__all__:
            tree = ast.parse(inspect.getsource(thing := getattr(module, name)))
            top = tree if inspect.ismodule(thing) else tree.body[0]
            text = ast.get_docstring(top) or ""
            missing += [name] * (not text)
            for node in top.body if inspect.isclass(thing) else ():
                if isinstance(node, ast.FunctionDef) and not ast.get_docstring(node):
                    missing.append(f"{name}.{node.name}")
                if isinstance(node, ast.AnnAssign) and not re.search(
                    rf"\b{node.target.id}\b[\w, ]*:", text
                ):
                    missing.append(f"{name}.{node.target.id}")
    assert " ".join(name for name in missing if "._" not in name) == ""


def test_the_version_is_the_projects():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    assert streamspec.__version__ == project["version"]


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
    *("plotting", "inputs", "analyses"),
]


def test_nothing_imports_back_up_the_path():
    root, backwards = Path(streamspec.__file__).parent, []
    for path in set(root.rglob("*.py")) - {root / "__init__.py"}:
        part = path.relative_to(root).parts[0].removesuffix(".py")
        for other in re.findall(r"^ *from streamspec(?:\.| import )(\w+)", path.read_text(), re.M):
            backwards += [(path.name, other)] * (PARTS.index(other) > PARTS.index(part))
    assert not backwards
