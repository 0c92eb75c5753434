"""Starting and stopping viser's server."""

import contextlib
import io
import socket
from collections.abc import Iterator
from typing import Any, TypeAlias

from qpcoop._support._extras import require
from qpcoop._support._priority import at_ordinary_priority
from qpcoop.errors import InvalidInputError

# viser is optional, so its classes cannot be named here.
Server: TypeAlias = Any
Handle: TypeAlias = Any


@contextlib.contextmanager
def serve(host: str, port: int) -> Iterator[tuple[Server, str]]:
    """Yield a running viser server and its URL. Port 0 takes a free one."""
    viser = require("viser", extra="viewer")
    _check_address(host, port)
    with contextlib.redirect_stdout(io.StringIO()):
        server = at_ordinary_priority(viser.ViserServer, host, port, label="qpcoop", verbose=False)
    try:
        # Hiding the button is not enough: any client may ask for a tunnel to viser's public relay.
        server.request_share_url = lambda *_, **__: None
        server.gui.configure_theme(show_logo=False, show_share_button=False)
        server.gui.main_panel.dock_right()
        yield server, f"http://{f'[{host}]' if ':' in host else host}:{server.get_port()}"
    finally:
        with contextlib.redirect_stdout(io.StringIO()):
            server.stop()


def _check_address(host: str, port: int) -> None:
    """Fail early: viser moves to another port unasked, and hangs on an address it cannot bind."""
    if not host:
        raise InvalidInputError("The viewer's host is empty, which would serve every network.")
    if not 0 <= port <= 65535:
        raise InvalidInputError(f"The viewer's port must be from 0 to 65535, not {port}.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except (OSError, TypeError) as error:
        raise InvalidInputError(
            f"The viewer cannot listen on {host}, port {port}: {error}. Change --host or --port."
        ) from None
