"""The light and the dark scheme, from the stylesheet's variables."""

import re
from itertools import product
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
SHEET = (ROOT / "outputs/pages/templates/style.css").read_text()
VARIABLES = re.compile(r":root \{[^}]*\}")
LIGHT, DARK = (dict(re.findall(r"--(\S+): #(\w{6});", each)) for each in VARIABLES.findall(SHEET))
TEXTS = ("ink", "quiet", "blue", "red", "amber", "green")
GROUNDS = ("paper", "wash", "band", "amber-wash", "red-wash")
LITERAL = re.compile(
    r"(?<![&\w])#(?:[0-9a-f]{3,4}|[0-9a-f]{6}|[0-9a-f]{8})(?![\w-])|\b(?:rgb|hsl)a?\("
    r"|(?:color|background|fill|stroke)[:=] ?\"?(?:white|black|red|green|blue|gr[ae]y|orange)\b",
    re.IGNORECASE,
)


def contrast(*colours):
    """As WCAG 2 defines it."""

    def luminance(colour):
        shares = [byte / 255 for byte in bytes.fromhex(colour)]
        r, g, b = (c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in shares)
        return 0.2126 * r + 0.7152 * g + 0.0722 * b

    darker, lighter = sorted(map(luminance, colours))
    return (lighter + 0.05) / (darker + 0.05)


@pytest.mark.parametrize("scheme", [LIGHT, DARK], ids=["light", "dark"])
def test_any_text_can_be_read_on_any_ground(scheme):
    assert contrast("000000", "ffffff") == pytest.approx(21)
    assert set(scheme) == {*TEXTS, *GROUNDS, "rule"}
    # Contrast has no direction, so this also covers a button's paper-coloured text on blue.
    for text, ground in product(TEXTS, GROUNDS):
        assert contrast(scheme[text], scheme[ground]) >= 4.5, (text, ground)


def test_no_colour_is_written_outside_the_variables():
    # The icon is a picture in the browser's tab, and is the same in both schemes.
    sources = [
        each
        for folder in ("outputs/pages", "web/pages")
        for each in (ROOT / folder).rglob("*")
        if each.suffix in (".css", ".html", ".js", ".svg") and each.name != "icon.svg"
    ]
    assert len(sources) > 20
    for source in sources:
        text = VARIABLES.sub("", source.read_text(encoding="utf-8"))
        assert LITERAL.findall(text) == [], source
        assert set(re.findall(r"var\(--([\w-]+)\)", text)) <= set(LIGHT), source
