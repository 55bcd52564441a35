"""Records as real recorders leave them: zipped, with several inputs, or with no date."""

import math
import zipfile
from pathlib import Path

import numpy as np
import pytest

from tests.relay_files import COMTRADE_DATA, comtrade_config, zipped
from towerledger import InputError, inspect
from towerledger.intake.relays.reader import read_relay_results
from towerledger.intake.relays.relay_results import NotRelayFileError
from towerledger.intake.waves import zipped as zips
from towerledger.intake.waves.comtrade import read_record
from towerledger.intake.waves.currents import phase_voltages, read_currents
from towerledger.intake.waves.fixed_width import fixed_width_table
from towerledger.ledger.instants import format_stamp

SLOW = {"slow.CFG": comtrade_config(), "slow.dat": COMTRADE_DATA}
FAST = {"fast.cfg": comtrade_config().replace(b"2000,3", b"1e6,3"), "fast.dat": COMTRADE_DATA}


def read(content, name="record.any"):
    Path(name).write_bytes(content)
    return read_record(name)


@pytest.mark.parametrize(
    "members",
    [
        FAST,
        {f"events/{name}": each for name, each in FAST.items()},
        {"events/a.ZIC": zipped(FAST)},
        {"a.zic": zipped(SLOW), "b.zic": zipped(FAST)},
    ],
)
def test_a_zipped_record_is_told_by_its_content(members):
    record = read(zipped(members))
    assert (record.values(0).tolist(), record.config.rates) == ([10, 900, -850], ((1e6, 3),))
    assert [each.name for each in record.sources] == ["record.any"]
    assert inspect("record.any").kind == "comtrade"
    assert read_relay_results("record.any")[0].has_waveform


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"a.zic": zipped(FAST), "b.zic": zipped(FAST)}), "holds 2 records"),
        (zipped({"fast.cfg": FAST["fast.cfg"]}), r"not the \.dat"),
        (zipped({"a.zip": zipped({"b.zip": zipped({"c.zip": zipped(FAST)})})}), "nested over 3"),
        (zipped(FAST)[:-30], "cut off or damaged"),
    ],
    ids=["several", "part", "deep", "cut"],
)
def test_a_zip_that_gives_no_single_record_says_why(content, cause):
    Path("a.zic").write_bytes(content)
    for reader in (read_record, read_relay_results, inspect):
        with pytest.raises(InputError, match=cause):
            reader("a.zic")


def test_the_limit_is_for_nested_zips_together_and_other_zips_are_no_records(monkeypatch):
    monkeypatch.setattr(zips, "MAX_UNZIPPED_BYTES", 15_000)
    inner = zipped({"padding": bytes(10_000)})
    assert read(zipped({**FAST, "a.zip": inner})).config.samples == 3
    with pytest.raises(InputError, match="limit"):
        read(zipped({**FAST, "a.zip": inner, "b.zip": inner}))
    Path("notes.zip").write_bytes(zipped({"notes.txt": b"x"}))
    with pytest.raises(NotRelayFileError, match="no COMTRADE record"):
        read_relay_results("notes.zip")


def test_fixed_width_data_is_read_as_numpy_reads_it(shared_data):
    with zipfile.ZipFile(next(shared_data.glob("field/2020_06_22/*SE_A.ZIC"))) as archive:
        data = archive.read(archive.namelist()[1])
    expected = np.loadtxt(data.rstrip(b"\0").decode().splitlines(), delimiter=",")
    assert np.array_equal(fixed_width_table(data, 10), expected)


@pytest.mark.parametrize("row", [b"02,10,1.5\n", b"02,100,15\n", b"02,10,1-5\n", b"02,10,   \n"])
def test_a_row_of_another_layout_is_left_to_the_general_reader(row):
    assert fixed_width_table(b"01,00,-15\n02,10,015\n", 3).tolist() == [[1, 0, -15], [2, 10, 15]]
    assert fixed_width_table(b"01,00,-15\n" + row, 3) is None


def test_a_ge_records_name_gives_the_time_zone_that_its_time_code_lacks(shared_data):
    """The stamps say 10:23 and 13:23, and the names' offsets are -3 and 0."""
    for path in sorted(shared_data.glob("field/2021_04_12/*.ZIC")):
        currents = read_currents(read_record(path))
        assert currents.names == ["TWA", "TWB", "TWC"]
        assert format_stamp(currents.start_ns).startswith("2021-04-12T13:23:41")


def test_a_name_of_another_time_gives_no_time_zone():
    parts = {".cfg": comtrade_config(time_code="0"), ".dat": COMTRADE_DATA}
    named = {f"240314,030744123,-3,North,L{suffix}": each for suffix, each in parts.items()}
    assert read(zipped(named)).config.utc_offset_ns == 0


def test_a_record_with_no_date_has_waves_and_no_time(shared_data):
    path = next(shared_data.glob("field/2024_03_11/*B.cfg"))
    currents = read_currents(read_record(path))
    config = currents.record.config
    assert (config.has_date, config.clock_error_ns) == (False, math.inf)
    assert currents.names == ["TW-IL1", "TW-IL2", "TW-IL3"]
    assert np.array_equal(phase_voltages(currents, slice(0, 9))[1], currents.record.values(5)[:9])
    (result,) = read_relay_results(path)
    assert (result.time_ns, result.clock, result.has_waveform) == (None, "free", True)


@pytest.mark.parametrize(
    ("header", "used", "station"),
    [
        (b'SID,"TUCURUI"\nLINEI,"IW"\n', "W", "TUCURUI"),
        (b"TWIW : 1\nTWIX : 0\n", "W", ""),
        (b"", "X", ""),
    ],
)
def test_the_ct_input_is_the_headers_and_never_the_far_ends(shared_data, header, used, station):
    config = next(shared_data.glob("field/formats/t400l-cfg/*MHR*")).read_bytes()
    # The far end swings most, and then input X.
    swings = [10] * 3 + [20] * 3 + [5] * 3 + [90] * 6
    data = np.array([[n + 1, n, *np.multiply(swings, n)] for n in range(3)], "<i4").tobytes()
    record = read(
        zipped({"a.cfg": config.replace(b",200000", b",3"), "a.dat": data, "a.hdr": header})
    )
    currents = read_currents(record)
    assert (currents.names, record.station) == ([f"I{phase}{used}" for phase in "ABC"], station)
    assert np.array_equal(phase_voltages(currents, slice(0, 3))[0], record.values(6))


def test_stamps_that_wrap_raise_no_doubt(shared_data):
    assert read_record(shared_data / "relay-quirks" / "nanosecond-stamps-wrap.cfg").notes == ()
