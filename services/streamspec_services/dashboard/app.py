"""The routes. The page asks again only once it has been answered, so nothing queues for it."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Executor
from importlib.resources import files

from aiohttp import web
from aiohttp.typedefs import Handler

from streamspec_services.dashboard import controls
from streamspec_services.dashboard.access import Access
from streamspec_services.dashboard.answers import Answers, Query
from streamspec_services.dashboard.packing import Answer, encoded

_TYPES = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "svg": "image/svg+xml",
}
_OPEN = ("/style.css", "/icon.svg")  # the page that asks for the token needs these
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; object-src 'none'; base-uri 'none'; form-action 'self'; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Server": "streamspec",
}
_REMEMBERED = 30 * 86_400  # seconds


def application(
    answers: Answers,
    site: controls.Controls | None,
    access: Access,
    quick: Executor,
    slow: Executor,
) -> web.Application:
    """Long looks into the past wait for `slow`, and so delay nobody's live view."""
    pages = _pages()
    cookie = f"streamspec-{access.ticket[:8]}"  # cookies are shared among a host's ports

    def page(path: str, status: int = 200) -> web.Response:
        kind = _TYPES[path.rpartition(".")[2]]
        return web.Response(body=pages[path], status=status, content_type=kind, charset="utf-8")

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        if not access.allows_host(host):
            raise web.HTTPForbidden(text="It does not go by that name; see --allow-host.\n")
        # A link from another site may open the page, but nothing from there may change anything.
        is_foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        is_change = request.method not in ("GET", "HEAD")
        if not access.allows_origin(request.headers.get("Origin"), host) or (
            is_foreign and is_change
        ):
            raise web.HTTPForbidden(text="Pages from elsewhere may not ask.\n")
        if not access.token or request.path in _OPEN:
            return await handler(request)
        is_form = request.content_type == "application/x-www-form-urlencoded"
        form = await request.post() if is_form and request.path == "/" else request.query
        if request.path == "/" and access.is_token(str(form.get("token", ""))):
            reply = web.Response(status=303, headers={"Location": "./"})
            reply.set_cookie(
                cookie, access.ticket, max_age=_REMEMBERED, httponly=True, samesite="Lax"
            )
            return reply
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if access.is_token(bearer) or access.is_ticket(request.cookies.get(cookie, "")):
            return await handler(request)
        refusal = page("/login.html", 401)
        if "token" in form:
            refusal.body = pages["/login.html"].replace(b" hidden>", b">")
        refusal.headers["WWW-Authenticate"] = "Bearer"
        return refusal

    async def static(request: web.Request) -> web.Response:
        return page("/index.html" if request.path == "/" else request.path)

    def asking(question: Callable[[Query], Answer]) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            query = dict(request.query)
            pool = slow if "span" in query and "after" not in query else quick
            try:
                body = await asyncio.wrap_future(pool.submit(lambda: encoded(question(query))))
            except ValueError as error:
                raise _refusal(error) from None
            return web.Response(body=body, content_type="application/json")

        return handle

    async def act(request: web.Request) -> web.Response:
        body = await request.read()
        try:
            await asyncio.wrap_future(quick.submit(controls.act, site, request.content_type, body))
        except ValueError as error:
            raise _refusal(error) from None
        return web.json_response({})

    async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    app = web.Application(middlewares=[guard], client_max_size=2**13)
    app.on_response_prepare.append(add_headers)
    app.add_routes(web.get(path, static) for path in ("/", *pages))
    of_a_stream = answers.status, answers.spectrum, answers.limits, answers.past
    for question in (answers.overview, answers.alarms, *of_a_stream):
        app.router.add_get(f"/internal/{question.__name__}", asking(question))
    app.router.add_post("/internal/act", act)
    return app


def _refusal(error: ValueError) -> web.HTTPBadRequest:
    """The sentence may quote a name that is not valid Unicode."""
    return web.HTTPBadRequest(text=f"{error}\n".encode(errors="replace").decode())


def _pages() -> dict[str, bytes]:
    return {
        f"/{file.name}": file.read_bytes()
        for file in (files(__package__) / "page").iterdir()
        if file.is_file() and file.name.rpartition(".")[2] in _TYPES
    }
