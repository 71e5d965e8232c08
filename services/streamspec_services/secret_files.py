"""A secret in a file of its own, however an editor saved it."""

from pathlib import Path

_LONGEST = 8192  # bytes


def read_secret(path: Path, complaint: str = "") -> str:
    """Raises `ValueError`, which never quotes the file. `complaint` words it for bad contents."""
    try:
        with path.open("rb") as file:
            data = file.read(_LONGEST + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    secret = data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace").strip()
    if not secret or not secret.isprintable() or "\ufffd" in secret or len(data) > _LONGEST:
        usual = f"{path} must hold one line of UTF-8, of at most {_LONGEST} bytes"
        raise ValueError(complaint or usual)
    return secret
