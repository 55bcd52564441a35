"""What the commands that watch folders and send notices share."""

from typing import Annotated, Any, NamedTuple

from typer import Option

from .. import InputError, Ledger
from ..api.ingestion.ingest_results import WAIT_S
from ..api.notices.notifier import FRESH_HOURS, CrewLinkMaker
from ..web.settings import Settings, site_name
from ..web.users import Users, users_file
from .options import Channels, Labels, RelayUnit, labels_of, split_channels
from .terminal import warn

NotifyOption = Annotated[
    list[str] | None,
    Option(
        "--notify",
        metavar="URL",
        envvar="TOWERLEDGER_NOTIFY",
        show_envvar=False,
        help="Send each dispatch to this apprise URL. Repeatable. Default: TOWERLEDGER_NOTIFY.",
    ),
]
AlertOption = Annotated[
    list[str] | None,
    Option(
        "--alert",
        metavar="URL",
        envvar="TOWERLEDGER_ALERT",
        show_envvar=False,
        help="Send troubles and unused files to this apprise URL. Repeatable. Default: "
        "TOWERLEDGER_ALERT.",
    ),
]
UsersFile = Annotated[
    str | None,
    Option(
        "--users",
        metavar="FILE",
        help="The users' file. Default: TOWERLEDGER_USERS, else beside the ledger.",
    ),
]
NEEDS_WEB = "needs the 'web' extra. From towerledger's source folder, run: pip install \".[web]\""


class WatchOptions(NamedTuple):
    """How to read the relays' files, and whom to tell."""

    wait: Annotated[
        float, Option(metavar="SECONDS", help="How long --watch waits for a fault's other end.")
    ] = WAIT_S
    label: Labels = None
    unit: RelayUnit = None
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="The relays' time zone. Default: each line's.")
    ] = None
    channels: Channels = None
    notify: NotifyOption = None
    notify_hours: Annotated[
        float, Option(metavar="N", help="Send no notice of an older fault.")
    ] = FRESH_HOURS
    alert: AlertOption = None

    def arguments(self) -> dict[str, Any]:
        """As `Ledger.ingest` names them."""
        return {
            "wait_s": self.wait,
            "labels": labels_of(self.label),
            "unit": self.unit,
            "timezone": self.timezone,
            "channels": split_channels(self.channels),
            "notify": self.notify or (),
            "notify_hours": self.notify_hours,
            "alert": self.alert or (),
        }


def crew_links(ledger: Ledger, users: str | None, public_url: str | None) -> CrewLinkMaker | None:
    """Links to the service at `public_url`, or else at the address that `serve` has noted."""
    site_name(public_url, "--public-url")
    path = users_file(users, ledger.location)
    try:
        from ..web.crew_links import links_to
    except ModuleNotFoundError:
        if public_url:
            raise InputError(f"--public-url {NEEDS_WEB}") from None
        if path.exists():
            warn([f"Notices will have no crew's link, which {NEEDS_WEB}"])
        return None

    def link(line: str, event: int) -> str:
        """The service may be started, or moved, while a folder is watched."""
        saved_site = Users(path).site() if path.exists() else None
        if not (site := public_url or (saved_site.url if saved_site else None)):
            return ""
        days = saved_site.link_days if saved_site else Settings.crew_link_days
        return links_to(Settings(users=Users(path), crew_link_days=days), ledger, site)(line, event)

    return link
