"""What each kind of event says about itself."""

import pytest

from towerledger.ledger import events


def kinds_of_event(base=events.Event):
    """Every class with a topic, whether or not it is listed in EVENT_TYPES."""
    derived = {each for child in base.__subclasses__() for each in kinds_of_event(child)}
    is_ours = base.__module__ == events.__name__
    return derived | {base} if is_ours and "topic" in vars(base) else derived


def test_every_kind_of_event_is_listed():
    assert kinds_of_event() == set(events.EVENT_TYPES)


@pytest.mark.parametrize("name", ["is_evidence", "is_inherited_in_a_split", "can_change_table"])
def test_every_kind_of_event_says_for_itself(name):
    silent = [each for each in kinds_of_event() if not isinstance(vars(each).get(name), bool)]
    assert silent == []


def test_an_event_that_can_change_the_table_says_how():
    """Tables are cached by their setup and their evidence. The other four are handled by name."""
    by_name = {events.Retracted, events.Accepted, events.SpurAttached, events.LineRetired}
    changing = {each for each in kinds_of_event() if each.can_change_table}
    assert changing == {*events.SETUP_TYPES, *events.EVIDENCE_TYPES, *by_name}
