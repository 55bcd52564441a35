"""The manual's commands and code run as written."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import towerledger
from benchmarks.simulated_waves import Network, energization_record, write_comtrade
from tests.lines import EVEN, commission, inserted, listed
from tests.support import ROOT, write
from towerledger.cli.app import COMMANDS
from towerledger.ledger.events import EVENT_TYPES
from towerledger.projections.calibration.evidence import VerdictCode

DOCS = ROOT / "docs"


def read(page):
    return (DOCS / page).read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", read(page), re.S)


@pytest.fixture
def demo(cli, monkeypatch):
    cli("demo")
    monkeypatch.chdir("towerledger-demo")
    return cli


@pytest.mark.parametrize(
    "page",
    [
        "audit.md",
        "backups.md",
        "time-tags.md",
        "commissioning.md",
        "faults.md",
        "../README.md",
    ],
)
def test_each_command_shown_prints_what_is_shown(demo, page):
    run_as_shown(demo, "".join(blocks(page, "console")))


def test_unattended_dispatch_is_set_up_from_an_empty_ledger_as_shown(demo):
    for ledger_file in Path().glob("towerledger.db*"):
        ledger_file.unlink()
    run_as_shown(demo, "".join(blocks("ingest.md", "console")))


RECIPES = [*blocks("changes.md", "console"), *blocks("splits.md", "console")]


@pytest.mark.parametrize("recipe", range(len(RECIPES)))
def test_each_recipe_for_a_change_does_what_is_shown(cli, recipe):
    commission(cli)
    listed("inserted.csv", range(1, 103), inserted())
    listed("cut.csv", range(1, 98))
    detour = [*range(1, 49), *(f"R{n}" for n in range(7)), *range(54, 102)]
    listed("rerouted.csv", detour, [*EVEN[:47], *[240, 360] * 4, *EVEN[:47]])
    listed("unrelated.csv", (f"N{n}" for n in range(97)))
    write("renumber.csv", "old,new\n5,N0")
    run_as_shown(cli, RECIPES[recipe])


def run_as_shown(demo, console):
    steps = console.split("$ towerledger ")[1:]
    assert steps
    for step in steps:
        command, *shown = step.replace("\\\n", "").splitlines()
        text = demo(command).text
        for part in " ".join(shown).split("..."):
            assert " ".join(part.split()) in text


def test_the_python_example_runs(demo, capsys):
    exec(blocks("python.md", "python")[0], {})
    assert capsys.readouterr().out.splitlines()[:2] == ["68 ('68', '69')", "True 68 67"]


@pytest.mark.parametrize("name", COMMANDS)
def test_the_example_in_each_commands_help_runs(demo, name):
    write_comtrade("reclose", energization_record(Network(46e3), np.random.default_rng(1)))
    examples = re.findall(r"^    towerledger (.*)", demo(f"{name} --help").out, re.M)
    assert examples[-1].startswith(name)
    for example in examples:
        demo(example)


def test_the_command_reference_is_current(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    assert runpy.run_path(DOCS / "generate_commands.py")["page"]() == read("commands.md")


def test_every_event_verdict_and_public_name_is_documented():
    for event_type in EVENT_TYPES:
        assert all(
            f"`{name}`" in read("ledger.md")
            for name in (event_type.topic, *event_type.model_fields)
        )
    assert all(f"`{code}`" in read("method.md") for code in VerdictCode.__args__)
    for name in towerledger.__all__:
        assert getattr(towerledger, name) is not None
        assert re.search(rf"`{name}\b", read("python.md")), name


def anchors_in(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_every_link_leads_somewhere_and_every_page_is_listed():
    for page in (ROOT / "README.md", *DOCS.glob("*.md")):
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)", page.read_text("utf-8")):
            linked = page.parent / (target or page.name)
            assert linked.exists(), (page.name, target)
            assert not anchor or anchor in anchors_in(linked), (page.name, target, anchor)
        assert page.name == "README.md" or f"docs/{page.name}" in read("../README.md")
