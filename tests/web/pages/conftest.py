from contextlib import ExitStack
from urllib.parse import urlencode, urljoin

import httpx
import pytest

from tests.web.pages.visiting import mapped_line, press_enter
from towerledger.web.crew_links import crew_link


class Site:
    """The running service, with one line whose name holds a slash."""

    def __init__(self, service, closing):
        self.url, self.tokens = service.url, service.tokens
        self.ledger, self.settings = service.ledger, service.settings
        self.line = mapped_line(self.ledger, "A/B 1", local="West", remote="East")
        self._closing = closing

    def client(self, role):
        client = httpx.Client(base_url=self.url, follow_redirects=True, trust_env=False, timeout=30)
        self._closing.callback(client.close)
        if role:
            client.post("/sign-in", data={"token": self.tokens[role]}).raise_for_status()
        return client

    def link(self, event, line=None):
        return crew_link(self.settings, self.ledger, line or self.line.name, event)

    def dispatch_path(self, event):
        return "/dispatch?" + urlencode({"line": self.line.name, "event": event})


@pytest.fixture
def site(service):
    with ExitStack() as closing:
        yield Site(service, closing)


@pytest.fixture
def visit(site, browser):
    """Opens a page. A script error, a policy violation or another host fails the test."""
    contexts, trouble = [], []

    def only_ours(route):
        if route.request.url.startswith(f"{site.url}/"):
            route.continue_()
        else:
            trouble.append(route.request.url)
            route.abort()

    def opened(role, path="/", width=1280, scripts=True):
        size = {"width": width, "height": 800}
        contexts.append(browser.new_context(viewport=size, java_script_enabled=scripts))
        page = contexts[-1].new_page()
        page.set_default_timeout(15_000)
        page.route("**/*", only_ours)
        page.on("pageerror", trouble.append)
        page.on("console", lambda said: "Policy" in said.text and trouble.append(said.text))
        if role:
            page.goto(f"{site.url}/sign-in")
            page.locator("[name=token]:focus").press_sequentially(site.tokens[role])
            press_enter(page)
        page.requests = requests = []
        page.on("request", lambda request: requests.append(request))
        page.goto(urljoin(site.url, path))
        return page

    yield opened
    for context in contexts:
        context.close()
    assert trouble == []
