"""A simulated line that changes, and the exact records that its engineers would make."""

from itertools import accumulate
from typing import NamedTuple

from tests.support import write
from towerledger import Reading

NS_PER_M = 3.4


class Structure(NamedTuple):
    """`key` never changes. `pace` is the span's true ns a metre, and `speed` is as listed."""

    key: object
    name: str
    span_m: float
    pace: float = NS_PER_M
    speed: float = 0.97


class Life(NamedTuple):
    """The line from one day on."""

    day: str
    structures: tuple
    change: str = "built"

    def ns(self, key):
        times = accumulate(each.span_m * each.pace for each in self.structures)
        return dict(zip((each.key for each in self.structures), times, strict=True))[key]

    def name(self, key):
        return next((each.name for each in self.structures if each.key == key), None)

    @property
    def twlpt_ns(self):
        return self.ns(self.structures[-1].key)

    def reading(self, key, from_end="local"):
        share = self.ns(key) / self.twlpt_ns
        return Reading(pu=share if from_end in ("local", "North") else 1 - share, from_end=from_end)

    def after(self, change, day):
        first, *rest = CHANGES[change](self.structures, day[:4])
        return Life(day, (first._replace(span_m=0), *rest), change)

    def with_span(self, key, added_m):
        return self._replace(
            structures=tuple(
                each._replace(span_m=each.span_m + added_m) if each.key == key else each
                for each in self.structures
            )
        )

    def record_list(self, line, **options):
        rows = "".join(f"{each.name},{each.span_m},{each.speed}\n" for each in self.structures)
        file = write(f"{self.change}-{self.day}.csv", f"Tower,Span back (m),Speed\n{rows}")
        usual = {"on": self.day, "reconductored": self.change == "reconductor"}
        return line.record_towers(file, **usual | options)

    def record_test(self, line, **options):
        return line.record_twlpt(one_way=f"{self.twlpt_ns:.1f}ns", **{"on": self.day} | options)

    def record_locator(self, line, **options):
        length = f"{sum(each.span_m for each in self.structures)}m"
        settings = {"twlpt": f"{self.twlpt_ns:.1f}ns", "displays": "time", "on": self.day}
        return line.record_locator(length=length, **settings | options)

    def record_finding(self, line, key, from_end="local"):
        on = f"{int(self.day[:4]) + 1}-01-{key % 28 + 1:02}"
        return line.record_crew(
            self.name(key), self.reading(key, from_end), confidence="high", on=on
        )

    def commission(self, ledger, name="L", method="landmark", findings=(20, 45, 60, 80)):
        ledger.add_line(name, local="North", remote="South", method=method)
        line = ledger.line(name)
        self.record_list(line)
        self.record_test(line)
        for end in ("local", "remote"):
            line.record_ct(end, to_tower="0m", cable="0m", on=self.day)
        self.record_locator(line)
        for key in findings:
            self.record_finding(line, key)
        return line


def _rerouted(structures, year, place):
    new = [Structure((year, n), f"R{year}-{n}", 283 + 19 * n) for n in range(2)]
    return (*structures[:place], *new, *structures[place:])


def _with_cable(structures, place):
    return tuple(
        each._replace(pace=NS_PER_M * 0.97 / 0.55, speed=0.55) if place <= n < place + 3 else each
        for n, each in enumerate(structures)
    )


CHANGES = {
    "renumber": lambda old, year: [
        each._replace(name=str(n)) for n, each in enumerate(old, int(year) - 2005)
    ],
    "cut-local": lambda old, _: [e._replace(name=str(n)) for n, e in enumerate(old[4:], 1)],
    "cut-remote": lambda old, _: old[:-4],
    "reroute-near": lambda old, year: _rerouted(old, year, 6),
    "reroute-far": lambda old, year: _rerouted(old, year, len(old) - 6),
    "cable": lambda old, year: _with_cable(old, int(year) - 1985),
    "reconductor": lambda old, _: [
        each._replace(pace=each.pace * 1.015) if each.speed > 0.9 else each for each in old
    ],
}
FIRST = Life(
    "2005-01-01",
    tuple(Structure(n, str(n), 240 + n * n * 37 % 131 if n > 1 else 0) for n in range(1, 102)),
)
