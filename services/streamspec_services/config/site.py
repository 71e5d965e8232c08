"""What a daemon runs beside its streams: the tables `[history]` and `[dashboard]`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from streamspec_services.cli import values as options
from streamspec_services.config import named, table
from streamspec_services.config.table import Table
from streamspec_services.endpoints import http_address
from streamspec_services.history.settings import HistorySettings
from streamspec_services.site.settings import DashboardSettings


def _address(value: Any) -> str:
    http_address(address := table.text(value), allow_remote=True)
    return address


_HISTORY: dict[str, table.Reader] = {
    "file": table.text,
    "keep": table.as_option(options.duration),
    "max_size": table.as_option(options.size),
    "every": table.positive,
    "csd": table.flag,
}
_DASHBOARD: dict[str, table.Reader] = {
    "http": _address,
    "token_file": table.text,
    "allow_host": named.text_or_texts,
}
_DASHBOARD_HINTS = named.hints({"http": "address host port"}) | {
    "token": "a secret stays out of this file; give `token_file`, or set STREAMSPEC_TOKEN"
}


def history(content: Mapping[str, Any], folder: Path, top: Table) -> HistorySettings:
    source = top.part(content, "history.")
    values = source.read(_HISTORY, named.hints({"file": "path database"}))
    file = (folder / values.pop("file", "history.db")).absolute()
    if file.is_dir():
        source.fault("file", "it is a folder; give a file's name, such as history.db")
    return HistorySettings(file, **values)


def dashboard(content: Mapping[str, Any], folder: Path, top: Table) -> DashboardSettings:
    source = top.part(content, "dashboard.")
    source.hide(content.keys() - _DASHBOARD.keys())
    values = source.read(_DASHBOARD, _DASHBOARD_HINTS)
    if "token_file" in values:
        values["token_file"] = (folder / values["token_file"]).absolute()
    return DashboardSettings(**values)
