"""What the app's server refuses, beyond what Gradio does."""

import ipaddress
import re
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware import Middleware
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# The browser loads nothing from any other site, whatever a part of Gradio would like to.
POLICY = "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'"
_FETCHES = re.compile(r"/proxy=|/file[=/]\s*[a-z][a-z0-9+.-]+:", re.IGNORECASE)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def guards(host: str) -> list[Middleware]:
    return [Middleware(_Guard, is_private=is_loopback(host))]


class _Guard:
    """Gradio's routes that fetch a URL are closed. A private app answers to loopback names only, so that
    another site cannot reach it by pointing a name of its own at this computer."""

    def __init__(self, app: ASGIApp, is_private: bool) -> None:
        self.app, self.is_private = app, is_private

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).append("content-security-policy", POLICY)
            await send(message)

        if scope["type"] == "http" and self._refuses(scope):
            await PlainTextResponse("Forbidden", 403)(scope, receive, send)
        else:
            await self.app(scope, receive, with_policy)

    def _refuses(self, scope: Scope) -> bool:
        name = urlsplit(f"//{Headers(scope=scope).get('host', '')}").hostname or ""
        return bool(_FETCHES.search(scope["path"])) or (self.is_private and not is_loopback(name))
