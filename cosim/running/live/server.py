"""Serves the live page on loopback. Each request has a thread, so a stalled one holds only that."""

import json
import math
import os
import re
import sys
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

from cosim.running.live.session import LiveSession
from freqreg_base.errors import InputError

_PAGE = Path(__file__).parent / "page"
_FILES = {
    "/": ("index.html", "text/html"),
    "/live.css": ("live.css", "text/css"),
    "/uplot.css": ("uplot/uPlot.min.css", "text/css"),
    "/uplot.js": ("uplot/uPlot.iife.min.js", "text/javascript"),
    **{f"/{path.name}": (path.name, "text/javascript") for path in _PAGE.glob("*.js")},
}
# Any port, for a tunnel. Another name would be a foreign site's that resolves to this machine.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; form-action 'none'"
_LARGEST_COMMAND_BYTES = 4096
_ANSWER_S, _FAREWELL_S = 5.0, 3.0


class _Server(ThreadingHTTPServer):
    allow_reuse_address = os.name != "nt"  # There it would let two runs share a port.

    def __init__(self, session: LiveSession, port: int) -> None:
        self.session = session
        self.up_to_date = threading.Event()  # No page has yet to learn of the run's end.
        self.up_to_date.set()
        super().__init__(("127.0.0.1", port), _Handler)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # A page that was closed is no error.
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: _Server

    def do_GET(self) -> None:
        if self._refused_as_foreign():
            return
        url, session = urlsplit(self.path), self.server.session
        if url.path in _FILES:
            name, kind = _FILES[url.path]
            self._send(HTTPStatus.OK, (_PAGE / name).read_bytes(), kind)
        elif url.path == "/layout":
            self._answer(HTTPStatus.OK, session.layout)
        elif url.path == "/state":
            after_s = -math.inf
            with suppress(KeyError, ValueError):
                after_s = float(parse_qs(url.query)["after_s"][0])
            self.server.up_to_date.clear()
            self._answer(HTTPStatus.OK, state := session.state(after_s))
            if state["status"] != "running":
                self.server.up_to_date.set()
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "There is no such page.")

    def do_POST(self) -> None:
        action = self._read_object()  # First: unread bytes would reset the connection on Windows.
        if self._refused_as_foreign():
            return
        if self.path != "/command":
            self._refuse(HTTPStatus.NOT_FOUND, "Commands go to /command.")
        elif action is None:
            self._refuse(HTTPStatus.BAD_REQUEST, "A command is a small JSON object.")
        else:
            self._carry_out(action)

    def log_message(self, *_: Any) -> None:
        """The terminal belongs to the run."""

    def _carry_out(self, action: dict[str, Any]) -> None:
        if "at_s" in action:
            self._refuse(HTTPStatus.BAD_REQUEST, "A command acts now. Leave out at_s.")
            return
        answer = self.server.session.submit(action)
        with suppress(TimeoutError):
            answer.exception(_ANSWER_S)
        if answer.cancel():
            self._refuse(HTTPStatus.SERVICE_UNAVAILABLE, "The run is not stepping. Try again.")
        elif failure := answer.exception():
            self._refuse(HTTPStatus.BAD_REQUEST, str(failure).replace("action.", ""))
        else:
            self._answer(HTTPStatus.OK, {"at_s": answer.result()})

    def _read_object(self) -> dict[str, Any] | None:
        with suppress(ValueError, RecursionError):
            if 0 < (size := int(self.headers["Content-Length"] or 0)) <= _LARGEST_COMMAND_BYTES:
                action = json.loads(self.rfile.read(size))
                # No form sends this type, and a foreign script needs a preflight, which fails.
                is_json = self.headers.get_content_type() == "application/json"
                return action if is_json and isinstance(action, dict) else None
        return None

    def _refused_as_foreign(self) -> bool:
        host = self.headers.get("Host", "")
        own = f"http://{host}"
        if _OWN_HOST.fullmatch(host) and self.headers.get("Origin", own) == own:
            return False
        self._refuse(HTTPStatus.FORBIDDEN, "Only this run's own page may ask.")
        return True

    def _refuse(self, status: HTTPStatus, reason: str) -> None:
        self._answer(status, {"error": reason})

    def _answer(self, status: HTTPStatus, content: dict[str, Any]) -> None:
        self._send(status, json.dumps(content).encode(), "application/json")

    def _send(self, status: HTTPStatus, body: bytes, kind: str) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)


@contextmanager
def serving(session: LiveSession, port: int) -> Iterator[None]:
    try:
        server = _Server(session, port)
    except OSError as failure:
        raise InputError(f"The live page cannot have port {port}: {failure.strerror}.") from None
    with server:
        threading.Thread(target=server.serve_forever, name="freqreg live", daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/"
        print(f"Live page: {url}", file=sys.stderr, flush=True)
        # Without a desktop, a browser for the terminal would take it over.
        has_desktop = sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}
        if has_desktop and sys.stderr.isatty():
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        try:
            yield
        finally:
            server.up_to_date.wait(_FAREWELL_S)
            server.shutdown()
