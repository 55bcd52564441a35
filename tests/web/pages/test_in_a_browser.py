"""The pages in Chromium. After signing in, nothing here touches the mouse."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from tests.support import even_line
from tests.web.pages.visiting import MARKUP, marked_up_line, press_enter, tab_to
from towerledger import Reading


def type_reading(page, value):
    """From the first station, which has the focus: in per unit."""
    expect(page.locator("[name=station]").first).to_be_focused()
    page.keyboard.press("Space")
    page.keyboard.press("Tab")
    page.keyboard.type(value)
    for key in ("Tab", "ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
    press_enter(page)
    assert "Not sent yet" in page.inner_text("main")
    press_enter(page, "form[action='/dispatch'] button")


@pytest.mark.parametrize("scripts", [True, False], ids=["scripts", "no scripts"])
def test_from_a_dispatch_to_the_moved_table_by_keyboard(site, visit, scripts):
    desk = visit("dispatcher", scripts=scripts)
    expect(desk.locator("#find")).to_be_focused()
    desk.keyboard.type("west")
    press_enter(desk)
    assert desk.locator("[name=station]:checked, [name=unit]:checked").count() == 0
    type_reading(desk, "0.404")
    assert "Tower 40" in desk.inner_text("h1")
    assert desk.is_visible("#map") == scripts
    assert desk.is_visible("#sketch") != scripts
    assert "awaits a report" in desk.inner_text("#board")

    phone = visit(None, desk.input_value("#crew-link"), width=360, scripts=scripts)
    assert "Tower 40" in phone.inner_text("h1")
    assert phone.evaluate("document.documentElement.scrollWidth") <= 360
    tab_to(phone, "[name=place]")
    phone.keyboard.type("Tower 41")
    for key in ("Tab", "Tab", "Space", "Tab"):
        phone.keyboard.press(key)
    phone.keyboard.type("lightning\tTwo discs flashed")
    tab_to(phone, "button.go")
    phone.keyboard.press("Enter")
    expect(phone.locator("#received")).to_contain_text("Received, #5", timeout=15_000)
    assert site.line.table().towers[41].m == pytest.approx(0.41)

    office = visit("engineer", scripts=scripts)
    press_enter(office, ".top a[href='/decisions']")
    # Tower 41 goes from 0.41 to 0.404 pu, 0.6 of a 290.8 m span, and all but the ends go with it.
    assert "moves 99 towers, by up to 174 m towards West" in office.inner_text("article")
    assert "Two discs flashed" in office.inner_text("article")
    tab_to(office, "[name=reason]")
    office.keyboard.type("Seen in the photo\n")
    assert len(site.line.log().events) == 5, "Enter in the field must decide nothing"
    press_enter(office, "[value=accept]")
    assert office.inner_text("tbody tr").split() == [
        "41",
        "0.4100",
        "0.4040",
        "-174",
        "m",
        "(0.6",
        "spans)",
    ]
    assert site.line.table().towers[41].m == pytest.approx(0.404)
    press_enter(office, "tbody a")
    assert office.inner_text("h1") == "Why Tower 41 is where it is"
    assert "-174 m" in office.inner_text("table")
    press_enter(office, "main a")
    assert "0.4040" in office.inner_text("#tower-table tbody tr:nth-child(42)")
    assert office.locator("#timeline td", has_text="(signed").count() == 2
    press_enter(office, "#dispatches a[href^='/replay']")
    assert "reproduced exactly" in office.inner_text("h1")
    assert office.locator("tbody tr").first.locator("td").all_inner_texts() == [
        "Tower 40",
        "Tower 41",
    ]
    dispatched, reported, accepted = site.line.log().events[3:]
    assert [each.authenticated for each in (dispatched, reported, accepted)] == [True, False, True]


def test_a_dispatch_made_elsewhere_appears_and_leaves_the_typing_alone(site, visit):
    desk = visit("dispatcher")
    desk.keyboard.type("half a na")
    site.line.dispatch(Reading(pu=0.7))
    expect(desk.locator("#board")).to_contain_text("Tower 70 awaits a report", timeout=15_000)
    assert desk.input_value("#find:focus") == "half a na"


def test_the_list_says_when_it_is_stale(site, visit):
    desk = visit("dispatcher")
    expect(desk.locator("#stale")).to_be_hidden()
    desk.context.clear_cookies()
    expect(desk.locator("#stale")).to_be_visible(timeout=15_000)


def test_the_link_is_copied_and_is_no_referrer(site, visit):
    site.line.dispatch(Reading(pu=0.7))
    desk = visit("dispatcher", site.dispatch_path(4))
    desk.context.grant_permissions(["clipboard-read", "clipboard-write"])
    tab_to(desk, "#copy")
    desk.keyboard.press("Enter")
    expect(desk.locator("#copied")).to_have_text("Copied.")
    url = desk.evaluate("navigator.clipboard.readText()")
    assert url == desk.input_value("#crew-link")
    phone = visit(None, url)
    assert len(phone.requests) > 1
    assert not any("token" in each.headers.get("referer", "") for each in phone.requests)


def test_a_line_with_no_coordinates_gets_the_sketch(site, visit):
    even_line(site.ledger, "Bare")
    desk = visit("dispatcher", "/?line=bare")
    type_reading(desk, "0.5")
    assert desk.locator("#map").count() == 0
    assert desk.locator("#sketch .plan").bounding_box()["height"] > 100


@pytest.mark.parametrize(("path", "loads"), [("{z}/{x}/{y}", True), ("{z}/{x}/{typo}", False)])
def test_tiles_load_under_the_policy_and_a_bad_address_leaves_the_towers(
    site, start, browser, path, loads
):
    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "image/svg+xml")
            self.end_headers()
            self.wfile.write(b'<svg xmlns="http://www.w3.org/2000/svg"/>')

    site.line.dispatch(Reading(pu=0.7))
    bearer = {"Authorization": f"Bearer {site.tokens['viewer']}"}
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as tiles,
        browser.new_context(extra_http_headers=bearer) as context,
    ):
        threading.Thread(target=tiles.serve_forever, daemon=True).start()
        url = start(tile_url=f"http://127.0.0.1:{tiles.server_port}/{path}").url
        page = context.new_page()
        page.goto(url + site.dispatch_path(4))
        tiles.shutdown()
        assert page.locator(".leaflet-tooltip.chief").all_inner_texts() == ["70"]
        assert (page.locator(".leaflet-tile-loaded").count() > 0) == loads


def test_the_page_and_its_map_follow_the_systems_scheme_and_print_light(site, visit):
    site.line.dispatch(Reading(pu=0.7))
    page = visit("viewer", site.dispatch_path(4))
    grounds = {
        "body": "backgroundColor",
        ".leaflet-tooltip": "backgroundColor",
        ".leaflet-control-zoom-in": "backgroundColor",
        "path.leaflet-interactive": "stroke",
    }
    for media, colour in (("screen", "rgb(20, 24, 30)"), ("print", "rgb(255, 255, 255)")):
        page.emulate_media(media=media, color_scheme="dark")
        for selector, name in grounds.items():
            found = page.locator(selector).first.evaluate(f"e => getComputedStyle(e).{name}")
            assert found == colour, (media, selector)


def test_users_text_stays_text(site, visit):
    _, paths = marked_up_line(site)
    for path in paths:
        page = visit("engineer", path)
        assert MARKUP in page.inner_text("main"), path
        assert page.locator("main img, main u").count() == 0, path
        if path.startswith("/dispatch"):
            assert page.inner_text(".leaflet-tooltip.chief") == f"{MARKUP}5"
        if path.startswith("/line"):
            tab_to(page, "#tower-table button")
            page.keyboard.press("Enter")
            assert f"Why {MARKUP}0 is where" in page.inner_text("#why")
