"""Libraries that only some users need."""

import importlib
from types import ModuleType

_SYSTEM_PACKAGES = {"sounddevice": "libportaudio2"}


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import it, or raise `ValueError` with the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ValueError(f"{purpose} needs {module}: pip install 'streamspec[{extra}]'") from None
    except (OSError, RuntimeError) as error:  # it wraps a C library, which is missing
        package = _SYSTEM_PACKAGES.get(module)
        mend = f"; on Debian: apt install {package}" if package else ""
        raise ValueError(f"{purpose} needs {module}, which cannot load ({error}){mend}") from None
