"""The two promises: a released ledger still replays, and a released interface is still there."""

import dataclasses
import inspect
import json
import shutil
import typing
from pathlib import Path

import pytest
import typer

import towerledger
from towerledger import Ledger
from towerledger.cli.app import COMMANDS, build_app
from towerledger.ledger.events import EVENT_TYPES
from towerledger.ledger.facts import Fact, version_of

RELEASES = sorted((Path(__file__).parent / "fixtures").glob("release-*"))


def interface():
    """Every command's flags, every call's arguments, and every result's fields, a line each."""
    root = typer.main.get_command(build_app())
    for name in COMMANDS:
        command = root
        for word in name.split():
            command = command.commands[word]
        yield from (
            f"{name} {flag}" for each in command.params for flag in each.opts if flag[0] == "-"
        )
    for name in towerledger.__all__:
        yield name
        yield from _members(name, getattr(towerledger, name))


def _members(name, thing):
    if inspect.isfunction(thing) or inspect.ismethod(thing):
        for place, each in enumerate(inspect.signature(thing).parameters.values()):
            position = place if each.kind == each.POSITIONAL_OR_KEYWORD else "*"
            yield f"{name}({position}: {each.name}{'' if each.default is each.empty else '='})"
    elif dataclasses.is_dataclass(thing):
        for field, kind in typing.get_type_hints(thing).items():
            yield f"{name}.{field}"
            for inner in (kind, *typing.get_args(kind)):
                if dataclasses.is_dataclass(inner) and inner.__name__ not in towerledger.__all__:
                    yield from _members(f"{name}.{field}", inner)
    if inspect.isclass(thing) and not issubclass(thing, Exception | dict):
        for member in (each for each in dir(thing) if each[0] != "_"):
            yield from _members(f"{name}.{member}", getattr(thing, member))


def stored_events(release):
    return [
        json.loads(line)["body"]
        for line in (release / "ledger.jsonl").read_bytes().splitlines()[1:]
    ]


def facts(kind):
    return [each for own in kind.__subclasses__() for each in (own, *facts(own))]


def check_replays(ledger, release):
    seal = Path("seal.json")
    seal.write_bytes((release / "ledger.jsonl").read_bytes().splitlines()[0])
    assert ledger.verify(against=seal).ok
    for body in stored_events(release):
        if body["topic"].startswith("crew-dispatched"):
            replay = ledger.line(body["line"]).replay(body["number"])
            assert (replay.differences, replay.then.digest) == ((), body["event"]["digest"])


@pytest.mark.parametrize("release", RELEASES, ids=lambda each: each.name)
def test_a_released_ledger_file_opens_verifies_replays_and_takes_more(release):
    with Ledger.open(shutil.copy(release / "ledger.db", ".")) as ledger:
        check_replays(ledger, release)
        for summary in ledger.lines():
            line = ledger.line(summary.line)
            if not summary.retired_on:
                assert line.dispatch(towerledger.Reading(pu=0.5)).event == summary.events + 1
            line.report("report.html")
        ledger.export("model.db")


@pytest.mark.parametrize("release", RELEASES, ids=lambda each: each.name)
def test_a_released_dump_restores_into_either_store_and_replays(release, location):
    with Ledger.create(location) as ledger:
        ledger.restore(release / "ledger.jsonl")
        check_replays(ledger, release)


def test_the_released_ledgers_hold_every_event_reading_and_method():
    bodies = [body for release in RELEASES for body in stored_events(release)]
    stored = {body["topic"] for body in bodies}
    assert [each.topic for each in EVENT_TYPES if stored.isdisjoint(each.topics())] == []
    text = json.dumps(bodies)
    # A field that is marked with a released version, but is in no release, would be misread.
    released = max(int(body["topic"].rpartition(".v")[2]) for body in bodies)
    later = {
        name
        for fact in facts(Fact)
        for name, field in fact.model_fields.items()
        if 1 < version_of(field) <= released
    }
    assert sorted(name for name in later if f'"{name}":' not in text) == []
    sent = [body["event"] for body in bodies if body["topic"].startswith("crew-dispatched")]
    assert {(each["method"], each["reading"]["form"]) for each in sent} >= {
        (method, form)
        for method in ("landmark", "weighted")
        for form in ("per-unit", "distance", "arrivals", "reflection", "waveform")
    }


@pytest.mark.parametrize("release", RELEASES, ids=lambda each: each.name)
def test_nothing_released_has_left_the_interface(release):
    # An argument may become optional.
    offered = {form for each in interface() for form in (each, each.replace("=)", ")"))}
    assert set((release / "interface.txt").read_text("utf-8").splitlines()) - offered == set()
