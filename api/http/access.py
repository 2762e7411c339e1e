"""Who may ask: the host that was named, the page that asked, and the token."""

import hashlib
import hmac
import ipaddress
import re
import time

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

from api.jobs.settings import Settings

SIGN_IN = "/sign-in"
COOKIE = "bookwalk_session"
SESSION_SECONDS = 12 * 3600

_OPEN_PATHS = ("/healthz", SIGN_IN)
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")


class Access:
    """`listening_on` is the name or the address that the server was started with."""

    def __init__(self, settings: Settings, listening_on: str) -> None:
        self._token = settings.token.get_secret_value().encode() if settings.token else b""
        listed = ("localhost", listening_on, *settings.allowed_hosts.split(","))
        self._names = {_name_in(host.strip()) for host in listed} - {None}

    @property
    def has_token(self) -> bool:
        return bool(self._token)

    def check(self, request: HTTPConnection) -> None:
        """Raise an HTTPException unless the request may go on. Only its headers are looked at."""
        host = request.headers.get("host", "")
        if not self._is_ours(_name_in(host)):
            advice = "If that name is this server's, add it to BOOKWALK_ALLOWED_HOSTS."
            raise HTTPException(400, f"This server does not answer to the host {host!r:.100}. {advice}")
        if _is_from_another_site(request, host):
            raise HTTPException(403, "Pages of other sites may not use this server. Open its own dashboard.")
        if self._token and request.scope["path"] not in _OPEN_PATHS and not self._is_signed_in(request):
            raise HTTPException(401, "Send the server's token, as the header 'Authorization: Bearer TOKEN'.")

    def is_token(self, given: str) -> bool:
        return hmac.compare_digest(given.strip().encode(errors="replace"), self._token)

    def new_session(self) -> str:
        """A cookie's value. It does not hold the token, and ends early if the token is changed."""
        return self._session(str(int(time.time()) + SESSION_SECONDS))

    def _session(self, ends: str) -> str:
        return f"{ends}.{hmac.new(self._token, f'session {ends}'.encode(), hashlib.sha256).hexdigest()}"

    def _is_signed_in(self, request: HTTPConnection) -> bool:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self.is_token(given)
        cookie = re.fullmatch(r"([0-9]{1,12})\.[0-9a-f]{64}", request.cookies.get(COOKIE, ""))
        if not cookie or int(cookie[1]) < time.time():
            return False
        return hmac.compare_digest(cookie[0], self._session(cookie[1]))

    def _is_ours(self, name: str | None) -> bool:
        """A site can point its own name at this machine, but cannot make a browser send an address for it."""
        if name in self._names:
            return True
        try:
            return ipaddress.ip_address(name or "").is_loopback or self.has_token
        except ValueError:
            return False


def _name_in(host: str) -> str | None:
    match = _HOST.fullmatch(host.lower())
    return match[1] or match[2] if match else None


def _is_from_another_site(request: HTTPConnection, host: str) -> bool:
    """Following a link from elsewhere is allowed: it changes nothing, and the other page sees no answer."""
    headers = request.headers
    if "origin" in headers:
        return headers["origin"].lower() not in (f"http://{host.lower()}", f"https://{host.lower()}")
    follows_link = request.scope["method"] == "GET" and headers.get("sec-fetch-dest") == "document"
    return headers.get("sec-fetch-site", "none") not in ("none", "same-origin") and not follows_link
