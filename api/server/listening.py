"""Listen, and run the application on uvicorn."""

import gc
import ipaddress
import socket
from collections.abc import Callable

from api.jobs.settings import Settings
from lob.base.errors import InputError

_SECONDS_TO_FINISH_REQUESTS = 5
# Longer than clients keep an idle connection, so that none is closed just as a request is sent on it.
_KEEP_ALIVE_SECONDS = 75


def listen(settings: Settings, host: str, port: int) -> socket.socket:
    """A bound socket. Any address but loopback is refused unless there is a token."""
    try:
        choices = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
    except (socket.gaierror, UnicodeError):
        raise InputError(f"--host {host!r:.100} is not an address. Give one such as 127.0.0.1.") from None
    family, kind, protocol, _, address = min(choices, key=lambda choice: choice[0] != socket.AF_INET)
    if not settings.token and not ipaddress.ip_address(address[0]).is_loopback:
        raise InputError(
            f"Anyone who can reach {host} could read and delete your data. Set BOOKWALK_TOKEN to a long "
            "random text (openssl rand -hex 32), or leave --host out to listen on this machine only."
        )
    # asyncio turns Nagle's 40 ms delay off only on a socket that names its protocol.
    listener = socket.socket(family, kind, protocol)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind(address)
    except OSError as error:
        listener.close()
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Choose another with --port or --host."
        ) from None
    return listener


def url_of(listener: socket.socket) -> str:
    address, port = listener.getsockname()[:2]
    return f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"


def run(
    settings: Settings, host: str, listener: socket.socket, slots: int, ready: Callable[[], None]
) -> None:
    """Serve until a signal comes. `ready` is called once connections are taken."""
    import uvicorn

    from api.server.app import create_app

    config = uvicorn.Config(
        create_app(settings, host, slots),
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=_SECONDS_TO_FINISH_REQUESTS,
    )
    # A full collection would walk every object that the imports made, and hold up requests meanwhile.
    gc.freeze()
    listener.listen(config.backlog)
    ready()
    uvicorn.Server(config).run([listener])
