"""Keeps other web sites out.

Listening on loopback is not enough: a site open in the same browser can send requests there, or
have its own name resolve there.
"""

import re

from aiohttp import web
from aiohttp.typedefs import Handler

# Any port, since an SSH tunnel may change it.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?", re.IGNORECASE)

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@web.middleware
async def refuse_strangers(request: web.Request, handler: Handler) -> web.StreamResponse:
    host = request.headers.get("Host", "")
    if not _LOOPBACK.fullmatch(host):
        raise web.HTTPForbidden(text="Foreign Host: open the viewer at 127.0.0.1 or localhost.")
    foreign = request.headers.get("Origin", f"http://{host}").lower() != f"http://{host}".lower()
    # Images and links carry no Origin. Only the front page may be linked to.
    linked = request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
    if foreign or (linked and request.path != "/"):
        raise web.HTTPForbidden(text="Foreign Origin: only the viewer's own page may ask this.")
    return await handler(request)


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
