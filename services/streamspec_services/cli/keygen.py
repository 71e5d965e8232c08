"""`streamspec keygen`: a CURVE key pair, as ZeroMQ's certificate files."""

import argparse
import os
import tempfile
from pathlib import Path

from zmq.auth.certs import create_certificates

from streamspec_services.ops import system


def execute(args: argparse.Namespace) -> int:
    public, secret = (Path(f"{args.name}{suffix}") for suffix in (".key", ".key_secret"))
    for path in (public, secret):
        if os.path.lexists(path):
            raise ValueError(f"{path} exists, and a key is never overwritten")
    if not public.parent.is_dir():
        raise ValueError(f"there is no folder {public.parent}")
    with tempfile.TemporaryDirectory() as folder:  # which nobody else can read
        drafts = create_certificates(folder, "new")
        for draft, path, mode in zip(drafts, (public, secret), (0o644, 0o600), strict=True):
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | system.BINARY
            with open(os.open(path, flags, mode), "wb") as file:
                file.write(Path(draft).read_bytes())
    print(f"{public} is the public key. Keep {secret} to yourself.")
    return 0
