"""A cut-off or corrupted file is read, or refused clearly. It never gives another exception."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.simulated_waves import write_comtrade
from tests.intake import samples
from tests.intake.test_findings import HEADER, ROWS
from tests.intake.towers.test_reader import FORMS
from tests.support import write
from towerledger import InputError, inspect


def record(suffix):
    step = np.repeat([[0.0, 900.0], [0.0, -450.0], [0.0, -450.0]], 150, axis=1)
    return write_comtrade("record", step).with_suffix(suffix)


MAKERS = {
    **{
        name: FORMS[name]
        for name in (
            "span ahead in feet",
            "DMS",
            "stations",
            "a row a span, out of order",
            "UTF-16 with tabs",
        )
    },
    **{name: FORMS[name] for name in ("kml", "kmz", "gpx", "geojson", "xlsx", "shapefile")},
    "sor 1": lambda: samples.sor(1, [0, 250_000, 600_000]),
    "sor 2": lambda: samples.sor(2, [0, 250_000, 600_000]),
    "events": lambda: write(
        "e.csv", "Type;Position (km)\nLaunch Level;-1,0\nSplice;4,2108\nEnd;9,0\n"
    ),
    "findings": lambda: write("f.csv", HEADER + ROWS),
    "tags": lambda: write(
        "t.csv", "station,time\nA,2024-03-01 03:12:59.223906323\nB,2024-03-01T03:12:59.223990Z\n"
    ),
    "cfg": lambda: record(".cfg"),
    "dat": lambda: record(".dat"),
}
fragments = st.binary(max_size=4) | st.sampled_from(
    [b"-", b"9" * 30, b"e999", b",", b'"', b"\n", b"0", b"nan", b"\xff\xff\xff\x7f"]
)
edits = st.lists(
    st.tuples(st.integers(0, 9999), st.integers(0, 4), fragments), min_size=1, max_size=3
)


@pytest.mark.parametrize("kind", MAKERS)
def test_damage_gives_no_other_exception(kind):
    file = Path(MAKERS[kind]())
    whole = file.read_bytes()
    assert inspect(file).kind

    @settings(max_examples=80)
    @given(edits, st.none() | st.integers(0, 9999))
    def damaged(changes, cut):
        content = bytearray(whole)
        for place, count, fragment in changes:
            content[place % len(whole) : place % len(whole) + count] = fragment
        file.write_bytes(content if cut is None else content[: cut % len(whole)])
        with suppress(InputError):
            inspect(file)

    damaged()


@pytest.mark.parametrize(
    "kind", ["kml", "kmz", "gpx", "geojson", "xlsx", "shapefile", "sor 1", "sor 2", "dat"]
)
def test_a_cut_off_file_is_never_read_in_part(kind):
    file = Path(MAKERS[kind]())
    whole = file.read_bytes()
    for length in range(0, len(whole), max(len(whole) // 60, 1)):
        file.write_bytes(whole[:length])
        with pytest.raises(InputError):
            inspect(file)
