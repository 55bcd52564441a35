"""A commissioned line with even spans and four splices, and findings on it."""

from tests.support import OVERHEAD_M_PER_US, even_line
from towerledger import Reading

SPAN_M = OVERHEAD_M_PER_US


def spliced_line(ledger):
    line = even_line(ledger, splices=[10, 18, 26, 70])
    for end in ("local", "remote"):
        line.record_ct(end, to_tower="0m", cable="0m")
    line.record_locator(length="29.08km", twlpt="100us")
    return line


def found(line, tower, off_m, day=None, named=None):
    """A fault at a tower that is really `off_m` past where the survey has it."""
    reading = Reading(pu=(tower + off_m / SPAN_M) / 100)
    on = f"2020-01-{day:02}" if day else None
    return line.record_crew(str(named or tower), reading, confidence="high", on=on)


def concerns(line):
    return {each.code: each for each in line.check()}
