"""What the commands that send notices share."""

from typing import Annotated

from typer import Option

from .. import InputError, Ledger
from ..api.notices.notifier import CrewLinkMaker
from ..web.settings import Settings, site_name
from ..web.users import Users, users_file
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
UsersFile = Annotated[
    str | None,
    Option(
        "--users",
        metavar="FILE",
        help="The users' file. Default: TOWERLEDGER_USERS, else beside the ledger.",
    ),
]
NEEDS_WEB = "needs the 'web' extra. From towerledger's source folder, run: pip install \".[web]\""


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
