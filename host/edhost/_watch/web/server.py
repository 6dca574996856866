"""A read-only web server for the live page."""

import ipaddress
import json
import re
import socket
import sys
import threading
from collections.abc import Iterator
from datetime import datetime
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qs

from edhost._errors import InputError
from edhost._watch.condition import Condition
from edhost._watch.today import Today
from edhost._watch.web.picture import picture

_ADDRESS = re.compile(r"(?:(?:\[(?P<ipv6>[^]]+)\]|(?P<host>[^:]+)):)?(?P<port>[0-9]{1,5})")
_FILES = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:"
)


class WebServer(ThreadingHTTPServer):
    """A context manager that serves the last condition to have gone through `showing`."""

    def __init__(self, address: str) -> None:
        """`address` is `PORT`, which means loopback, or `HOST:PORT`. Port 0 is any free one."""
        match = _ADDRESS.fullmatch(address)
        if not match or int(match["port"]) >= 2**16:
            raise InputError(f"--web takes PORT or HOST:PORT, such as 8080, not {address[:80]!r}")
        self.host = match["ipv6"] or match["host"] or "127.0.0.1"
        self.address_family = socket.AF_INET6 if match["ipv6"] else socket.AF_INET
        self._lock = threading.Lock()
        self._shown: tuple[Condition, Today, datetime] | None = None
        try:
            super().__init__((self.host, int(match["port"])), _Handler)
        except (OSError, TypeError) as error:  # the latter for a name that cannot be encoded
            cause = getattr(error, "strerror", error)
            raise InputError(f"cannot serve the page on {address[:80]}: {cause}") from None

    def __enter__(self) -> "WebServer":
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"http://{host}:{self.server_address[1]}/"

    def showing(self, conditions: Iterator[Condition]) -> Iterator[Condition]:
        for condition in conditions:
            self.show(condition, datetime.now(condition.roster.zone))
            yield condition

    def show(self, condition: Condition, now: datetime) -> None:
        with self._lock:
            today = self._shown[1] if self._shown else Today(now)
            today.follow(condition, now)
            self._shown = condition, today, now

    def picture(self, find: str) -> dict[str, Any] | None:
        with self._lock:
            return picture(*self._shown, find) if self._shown else None

    def answers_to(self, host: str) -> bool:
        """On loopback, a site that points its own name at this computer must learn nothing."""
        name = re.sub(r":[0-9]*$", "", host.lower()).strip("[]")
        is_local = _is_loopback(str(self.server_address[0]))
        return not is_local or name in ("localhost", self.host.lower()) or _is_loopback(name)

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # `HTTPServer` would also wait for a reverse look-up

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A phone that goes to sleep in mid-request is nothing to print a traceback about."""
        if not isinstance(sys.exc_info()[1], OSError):
            super().handle_error(request, client_address)


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    timeout = 10

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not self.server.answers_to(self.headers.get("Host", "localhost")):
            self.send_error(HTTPStatus.FORBIDDEN, explain=f"Open {self.server.url}")
        elif path in _FILES:
            name, media_type = _FILES[path]
            self._send(files(__package__).joinpath(name).read_bytes(), media_type)
        elif path == "/now":
            find = parse_qs(query).get("find", [""])[0]
            self._send(json.dumps(self.server.picture(find)).encode(), "application/json")
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal belongs to `watch`."""

    def _send(self, body: bytes, media_type: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{media_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)
