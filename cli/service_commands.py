"""Commands that run the service, and say who may use it."""

import re
from contextlib import suppress
from dataclasses import replace
from ipaddress import ip_address, ip_network
from typing import Annotated, Literal

from typer import Argument, Option

from .. import Ingested, InputError, Ledger
from ..api import ingestion
from ..api.notices.targets import targets_of
from ..api.recording.draft import author_of
from ..web.settings import Settings, site_name
from ..web.users import Role, ServiceSite, User, Users, users_file
from .ingest_command import NewsPrinter
from .notice_options import NEEDS_WEB, UsersFile, WatchOptions
from .options import LedgerOptions, LedgerOptionsWithCsv, opened, show
from .stop_signals import stop_signals_as_ctrl_c
from .terminal import say, say_table, say_whole, warn

_TILE_FIELDS = {"{z}", "{x}", "{y}", "{-y}", "{r}"}

UserName = Annotated[str, Argument(metavar="NAME", help="The name that events will show.")]


def serve(
    target: LedgerOptions,
    given: WatchOptions,
    host: Annotated[str, Option(metavar="H", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(metavar="P", help="The port; 0 takes any free port.")] = 8000,
    users: UsersFile = None,
    public_url: Annotated[
        str | None, Option(metavar="URL", help="The address that people and crews use.")
    ] = None,
    allow_host: Annotated[
        list[str] | None, Option(metavar="NAME", help="Another name of this machine. Repeatable.")
    ] = None,
    proxy_header: Annotated[
        str | None, Option(metavar="HEADER", help="The header in which a proxy names the user.")
    ] = None,
    trust_proxy: Annotated[
        list[str] | None,
        Option(metavar="ADDRESS", help="Trust that header from this address or network."),
    ] = None,
    tile_url: Annotated[
        str | None, Option(metavar="URL", help="Map tiles, with {z}, {x} and {y}. Default: none.")
    ] = None,
    crew_link_days: Annotated[
        float, Option(metavar="N", min=0, max=365, help="How many days a crew's link lasts.")
    ] = 7,
    distance_unit: Annotated[
        Literal["mi", "km"], Option(help="The unit of openXDA's distances.")
    ] = "mi",
    watch: Annotated[
        list[str] | None,
        Option(metavar="FOLDER", help="Ingest this folder's files as they come. Repeatable."),
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check the set-up, and stop.")] = False,
) -> None:
    """Serve the dispatcher's, crew's and engineer's pages, and the JSON API.

    Example:
      towerledger serve --port 8000 --dry-run
    """
    try:
        from ..web import app, crew_links
    except ModuleNotFoundError:
        raise InputError(f"The service {NEEDS_WEB}") from None
    if bool(proxy_header) != bool(trust_proxy):
        raise InputError("--proxy-header and --trust-proxy go together.")
    try:
        proxies = tuple(ip_network(each) for each in trust_proxy or ())
    except ValueError as error:
        raise InputError(f"--trust-proxy: {error}.") from None
    names = [host, *(allow_host or ()), site_name(public_url, "--public-url")]
    site_name(tile_url, "--tile-url", may_have_path=True)
    if unknown := set(re.findall(r"\{[^}]*\}", tile_url or "")) - _TILE_FIELDS:
        raise InputError(f"--tile-url: {min(unknown)} is not known. Use {{z}}, {{x}} and {{y}}.")
    targets = targets_of(given.notify or ())
    options = _ingest_options(watch or [], given)
    with Ledger.open(target.ledger, remember=True) as ledger:
        warn(ledger.warnings)
        settings = Settings(
            users=Users(users_file(users, ledger.location)),
            public_url=public_url,
            hosts=frozenset(name.lower() for name in names if name),
            tile_url=tile_url,
            crew_link_days=crew_link_days,
            proxy_header=proxy_header,
            proxies=proxies,
            distance_unit=distance_unit,
        )
        if dry_run:
            text = f"It would serve {ledger.location}, with the users in {settings.users.path}."
            text += "".join(f" It would notify {each.name}." for each in targets)
            text += "".join(f" It would alert {e.name}." for e in targets_of(given.alert or ()))
            text += "".join(
                f" It would watch {each}." for each in ingestion.existing(options.paths)
            )
            show({"ledger": ledger.location}, target.format, lambda _: say(text))
            return
        with app.listen(host, port) as listener:
            address, port = listener.getsockname()[:2]
            shown = "127.0.0.1" if ip_address(address).is_unspecified else host
            url = f"http://{f'[{shown}]' if ':' in shown else shown}:{port}"
            link = settings.users.first_link(author_of(None))
            site = (public_url or url).rstrip("/")
            started = {"url": url, "sign_in": f"{site}/sign-in?link={link}" if link else None}
            # A copy that is started by hand must not turn crews' links away from the proxy.
            if public_url or not (
                (saved_site := settings.users.site()) and "https:" in saved_site.url
            ):
                settings.users.note_site(ServiceSite(site, crew_link_days))
            options = replace(options, crew_link=crew_links.links_to(settings, ledger, site))
            printer = NewsPrinter(target.format, is_watching=True, wait_s=given.wait)

            def report(news: Ingested) -> None:
                if watch and target.format == "text":
                    printer.show(news)
                else:  # standard output holds one JSON object only
                    warn(news.warnings)

            with (
                suppress(KeyboardInterrupt),
                stop_signals_as_ctrl_c(),
                ledger.in_background(options, report) as notifier,
            ):
                show(started, target.format, _say_started)
                if not ip_address(address).is_loopback:
                    warn([_PLAIN_HTTP.format(address)])
                app.serve(app.create_app(ledger, replace(settings, notifier=notifier)), listener)


def _ingest_options(folders: list[str], given: WatchOptions) -> "ingestion.IngestOptions":
    of_files = given.label, given.unit, given.timezone, given.channels
    if not folders and any(of_files):
        raise InputError("--label, --unit, --timezone and --channels go with --watch FOLDER.")
    return ingestion.IngestOptions(paths=folders, watch=True, **given.arguments())


_PLAIN_HTTP = (
    "This is plain HTTP on {}, so tokens and links can be read on the network. Listen on loopback, "
    "behind a proxy that adds TLS."
)


def _say_started(started: dict[str, str | None]) -> None:
    say(f"Serving at {started['url']} until Ctrl+C.", bold=True)
    if started["sign_in"]:
        say("Sign in with this link, which works once. Add other people with 'user add'.")
        say_whole(f"  {started['sign_in']}")


def add_user(
    name: UserName,
    target: LedgerOptions,
    role: Annotated[Role, Option(help="Each role includes the roles before it.")],
    users: UsersFile = None,
) -> None:
    """Add a user of the service, and print the token, once.

    Example:
      towerledger user add control-room --role dispatcher
    """
    user, token = _open_users(users, target).add(name, role)

    def say_token(_: object) -> None:
        say(f"Added {user.name} as {user.role}. This token is not shown again:")
        say_whole(f"  {token}")

    show({"name": user.name, "role": user.role, "token": token}, target.format, say_token)


def list_users(target: LedgerOptionsWithCsv, users: UsersFile = None) -> None:
    """List the service's users.

    Example:
      towerledger user list
    """
    found = _open_users(users, target).all()
    rows = [[each.name, each.role] for each in found]
    show(
        {"users": found},
        target.format,
        lambda _: say_table(["User", "Role"], rows) if rows else say("No users yet."),
        found,
        User,
    )


def remove_user(name: UserName, target: LedgerOptions, users: UsersFile = None) -> None:
    """Remove a user. The token and any session stop at once.

    Example:
      towerledger user add visitor --role viewer
      towerledger user remove visitor
    """
    user = _open_users(users, target).remove(name)
    show(user, target.format, lambda _: say(f"Removed {user.name}."))


def _open_users(file: str | None, target: LedgerOptions | LedgerOptionsWithCsv) -> Users:
    if file:  # the ledger may be out of reach just when somebody must be removed
        return Users(users_file(file, ""))
    with opened(target) as ledger:
        return Users(users_file(None, ledger.location))
