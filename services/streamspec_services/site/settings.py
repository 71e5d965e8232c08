"""The dashboard's settings, apart from its server, which is slow to import."""

from dataclasses import dataclass
from pathlib import Path

from streamspec_services.dashboard.access import Access
from streamspec_services.endpoints import http_address


@dataclass(frozen=True)
class DashboardSettings:
    http: str = "127.0.0.1:8556"
    token_file: Path | None = None
    allow_host: tuple[str, ...] = ()

    @property
    def address(self) -> tuple[str, int]:
        return http_address(self.http, allow_remote=True)  # `access` then asks for a token

    def access(self) -> Access:
        """The token is read now."""
        return Access.of(self.address[0], self.allow_host, self.token_file)
