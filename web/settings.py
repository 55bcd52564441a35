"""How one copy of the service is set up."""

from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network
from urllib.parse import urlsplit

from ..api.notices.notifier import Notifier
from ..ledger.errors import InputError
from .users import Users


@dataclass(frozen=True, kw_only=True)
class Settings:
    users: Users
    #: The address that people use, if a proxy stands in front.
    public_url: str | None = None
    #: Names that the Host header may hold, besides localhost and bare addresses.
    hosts: frozenset[str] = frozenset()
    tile_url: str | None = None
    crew_link_days: float = 7
    #: The header with the user's name, and the only addresses that it is believed from.
    proxy_header: str | None = None
    proxies: tuple[IPv4Network | IPv6Network, ...] = ()
    #: Of openXDA's distances.
    distance_unit: str = "mi"
    notifier: Notifier | None = None

    @property
    def secret(self) -> str:
        return self.users.secret


def site_name(url: str | None, option: str, *, may_have_path: bool = False) -> str | None:
    if url is None:
        return None
    try:
        parts = urlsplit(url)
    except ValueError:
        parts = urlsplit("")
    has_path = parts.path.strip("/") and not may_have_path
    if parts.scheme not in ("http", "https") or not parts.hostname or has_path or " " in url:
        rest = "/{z}/{x}/{y}.png" if may_have_path else ""
        raise InputError(f"{option} should be like https://host.example{rest}.")
    return parts.hostname
