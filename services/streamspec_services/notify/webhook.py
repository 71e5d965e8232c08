"""A JSON POST."""

import base64
import urllib.error
import urllib.request
from http import HTTPStatus
from urllib.parse import quote, unquote, urlsplit

from streamspec_services.endpoints import is_loopback
from streamspec_services.notify.message import Message
from streamspec_services.notify.settings import PATIENCE, Target

_PHRASES = {status.value: status.phrase for status in HTTPStatus}


def check(address: str) -> None:
    try:
        url = urlsplit(address)
        is_good = url.scheme in ("http", "https") and url.hostname and url.port != 0
    except ValueError:
        is_good = False
    if not is_good or " " in address:
        raise ValueError("must be an address such as https://ops.example.org/hook, with no spaces")


def send(target: Target, message: Message) -> None:
    url = urlsplit(target.address)
    headers = {"Content-Type": "application/json", "User-Agent": "streamspec"}
    if url.username:
        login = unquote(f"{url.username}:{url.password or ''}").encode()
        headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
    path, query = (quote(part, safe="/%:@!$&'()*+,;=?") for part in (url.path, url.query))
    address = url._replace(netloc=url.netloc.rpartition("@")[2], path=path, query=query).geturl()
    request = urllib.request.Request(address, message.json(), headers | dict(target.headers))
    # With none of the usual handlers, a redirection is not followed: that would drop the body.
    opener, host = urllib.request.OpenerDirector(), url.hostname or ""
    if not (is_loopback(host) or host == "localhost"):
        opener.add_handler(urllib.request.ProxyHandler())
    opener.add_handler(urllib.request.HTTPHandler())
    opener.add_handler(urllib.request.HTTPSHandler())
    try:
        with opener.open(request, timeout=PATIENCE) as reply:
            status = reply.status
    except urllib.error.URLError as error:
        raise error.reason if isinstance(error.reason, OSError) else error from None
    if not 200 <= status < 300:
        raise OSError(f"it answered {status} {_PHRASES.get(status, '')}".strip())
