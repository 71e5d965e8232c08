"""Logs on standard error, in which nothing from outside can begin a line of its own."""

import json
import logging
from datetime import UTC, datetime


class _Plain(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        lines = record.getMessage().split("\n")
        if record.exc_info:
            lines += self.formatException(record.exc_info).split("\n")
        shown = ("".join(c if c.isprintable() else "?" for c in line) for line in lines)
        return f"{self.formatTime(record)} {record.levelname} " + "\n  | ".join(shown)


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        entry = {"time": moment, "level": record.levelname, "message": record.getMessage()}
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def configure(kind: str, force: bool = True) -> None:
    """Unless forced, any handlers that the process has already stay."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if kind == "json" else _Plain())
    logging.basicConfig(handlers=[handler], force=force)
    logging.captureWarnings(True)
    logging.getLogger("streamspec_services").setLevel(logging.INFO)
