"""Echo trains by lattice arithmetic, on lines that are 2% faster than their lists say."""

import pytest

from towerledger import InputError
from towerledger.intake.waves.far_end import Stretch, far_end_echo
from towerledger.ledger.readings import Echo

PLAIN = [Stretch(300_000)]
TAPPED = [Stretch(200_000, ends_at_tap=True), Stretch(100_000)]
TAP, RETURN = (392, 1 / 3), (588, -4 / 9)


def found_us(stretches, *echoes):
    train = [Echo(delay_ns=1000 * us, height=height) for us, height in sorted(echoes)]
    back = far_end_echo(train, stretches, "close.cfg")
    return back and back.delay_ns / 1000


def test_a_taps_echo_tells_the_return_from_a_stronger_one_nearer_the_lists_time():
    assert found_us(TAPPED, TAP, RETURN, (600, -0.59)) == 588


def test_without_the_taps_echo_it_asks():
    with pytest.raises(InputError, match=r"more than one .* 588\.0us .* 600\.0us"):
        found_us(TAPPED, RETURN, (600, -0.59))


def test_a_cables_two_ends_give_its_own_speed():
    """The cable is 5% slower than listed."""
    hybrid = [Stretch(100_000), Stretch(50_000, is_cable=True), Stretch(100_000)]
    junctions = (196, 0.78), (301, -0.31)
    assert found_us(hybrid, *junctions, (488, -0.2), (497, -0.1), (511, -0.11)) == 497


def test_an_echo_that_is_not_when_due_is_offered_and_not_taken():
    with pytest.raises(InputError, match=r"no inverted wave comes when .* 610\.0us"):
        found_us(TAPPED, TAP, (610, -0.4))


def test_a_junction_that_the_list_lacks_makes_it_ask():
    with pytest.raises(InputError, match=r"after 392\.0 µs may be from a tap or a cable"):
        found_us(PLAIN, TAP, (588, -0.05), (600, -0.2))


def test_a_plain_line_may_be_well_off_its_list_but_needs_a_return():
    assert found_us(PLAIN, (100, 0.05), (640, -0.9)) == 640
    assert found_us(PLAIN, (100, 0.05), (600, 0.9)) is None


def test_of_a_plain_lines_twin_returns_the_earlier_is_taken():
    assert found_us(PLAIN, (590, -0.2), (596, -0.4)) == 590
    with pytest.raises(InputError, match="more than one"):
        found_us(PLAIN, (580, -0.2), (600, -0.4))
