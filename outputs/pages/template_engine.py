"""The template engine, set up so that users' text can only ever be text."""

import re
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ...ledger.locations import FilePath
from ...projections.wording import count, percent, tower_label
from ...version import __version__
from ..plain_data import visible
from ..whole_files import as_text, check_output, write_whole


class Page(NamedTuple):
    """A template and its values. A front end may extend the template, and set its own `frame`."""

    template: str
    values: dict[str, Any]

    def write(self, output: FilePath) -> None:
        write_page(output, self.template, **self.values)


def render(template: str, **values: object) -> str:
    return templates().get_template(template).render(values)


def write_page(output: FilePath, template: str, **values: object) -> None:
    page = render(template, **values)
    write_whole(check_output(output, (".html", ".htm")), as_text(page))


def _colour_schemes() -> list[dict[str, str]]:
    """The stylesheet's light colours and its dark ones, by name."""
    sheet = (files(__package__) / "templates" / "style.css").read_text(encoding="utf-8")
    blocks = re.findall(r":root \{(.*?)\}", sheet, re.DOTALL)
    return [dict(re.findall(r"--([\w-]+): (#\w+)", block)) for block in blocks]


def _safe_value(value: object) -> object:
    if value is None:
        return ""
    return visible(value) if isinstance(value, str) and not isinstance(value, Markup) else value


@cache
def templates(*packages: str) -> Environment:
    """These templates, and those of any other packages."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(each) for each in (*packages, __package__)]),
        autoescape=True,
        finalize=_safe_value,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        version=__version__, frame="page.html", colour_schemes=_colour_schemes
    )
    environment.filters.update(
        label=tower_label,
        counted=count,
        pu=lambda m: "" if m is None else f"{m:.4f}",
        percent=percent,
        whole=lambda size: f"{round(size):,}",
        signed=lambda size: f"{round(size):+,}" if round(size) else "0",
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment
