"""Some libraries only log that they changed or dropped values, so their logs are read."""

import contextlib
import logging
from collections.abc import Iterator


@contextlib.contextmanager
def warnings_of(library: str) -> Iterator[list[str]]:
    """A list that gathers the warnings which it logs meanwhile."""
    said: list[str] = []

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            said.append(record.getMessage())

    logger, listener = logging.getLogger(library), Listener(logging.WARNING)
    level, propagates = logger.level, logger.propagate
    logger.addHandler(listener)
    logger.setLevel(logging.WARNING)
    logger.propagate = False
    try:
        yield said
    finally:
        logger.removeHandler(listener)
        logger.setLevel(level)
        logger.propagate = propagates
