"""A file that is not whole gives its whole result, or none."""

import random
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.intake.relays.test_formats import read, read_all
from tests.relay_files import COMTRADE_DATA, cev, comtrade_config, summary, tw_header, twfl_header
from towerledger import InputError
from towerledger.intake.relays.reader import read_relay_results
from towerledger.intake.relays.relay_results import CutOffError, NotRelayFileError

LABELS = {"relay": "Device", "time": "At", "impedance": "Z", "two-ended": "Waves"}
SAMPLES = {
    "summary.txt": summary(),
    "impedance.sum": summary(tw=None, z_method="SE"),
    "remote.txt": summary(origin="LOCAL2"),
    "wide.txt": summary().decode().encode("utf-16"),
    "peak.hdr": tw_header(),
    "both_TW.HDR": summary() + tw_header(None),
    "waves.cev": cev(tw="12.46"),
    "settings.cev": cev(settings={"LL": "52.40", "LLUNIT": "KM"}),
    "locator.hdr": twfl_header(),
    "bare.hdr": twfl_header().replace(b'"', b""),
    "colons.txt": b"Device: A\nAt: 2024-03-14 03:12:44.127+01:00\nZ: 13.1 mi\nWaves: 12.46 mi\n",
    "cells.csv": b'Z,1 km\nWaves,2 km\nDevice,A\n"At","2024-03-14","03:12:44","+01:00"\n',
    "zone.csv": b'Z,1 km\nWaves,2 km\nDevice,A\n"At","2024-03-14 03:12:44","+01:00"\n',
    "units.csv": b'Device,A\nAt,2024-03-14 03:12:44\nZ,1 km\n"Waves","12.46","mi"\n',
}


def evidence(result):
    return result.locations, result.time_ns, result.peak_ns, result.settings, result.relay


@pytest.mark.parametrize("name", SAMPLES)
def test_every_prefix_gives_the_whole_result_or_none(name):
    content = SAMPLES[name]
    whole = evidence(read(content, name, labels=LABELS))
    for length in range(len(content)):
        with suppress(InputError):
            assert evidence(read(content[:length], name, labels=LABELS)) == whole, length
        with pytest.raises(CutOffError):
            read(content[:length].ljust(len(content) + 8, b"\0"), name, labels=LABELS)


@pytest.mark.parametrize("name", ["summary.txt", "waves.cev", "settings.cev", "locator.hdr"])
def test_a_known_format_that_is_cut_is_called_cut_off(name):
    for length in range(len(SAMPLES[name])):
        with suppress(CutOffError):
            assert read(SAMPLES[name][:length], name).locations


@pytest.mark.parametrize("cut", ["ev.cfg", "ev.dat", "ev.hdr"])
def test_every_prefix_of_a_records_part(cut):
    parts = {
        "ev.cfg": comtrade_config(time_code="-5h30"),
        "ev.dat": COMTRADE_DATA,
        "ev.hdr": tw_header(None),
    }
    for name, content in parts.items():
        Path(name).write_bytes(content)
    whole = evidence(*read_relay_results("ev.cfg"))
    # Until its title is whole, a header is free text.
    for length in range(len("TW Fault Location Information") * (cut == "ev.hdr"), len(parts[cut])):
        Path(cut).write_bytes(parts[cut][:length])
        with suppress(CutOffError):
            assert evidence(*read_relay_results("ev.hdr")) == whole, length


def test_a_record_with_a_part_missing_or_unfilled_is_cut_off():
    with pytest.raises(CutOffError, match=r"needs its a\.dat"):
        read(comtrade_config(), "a.cfg")
    with pytest.raises(CutOffError, match=r"needs its b\.cfg"):
        read(COMTRADE_DATA, "b.dat")
    Path("c.dat").write_bytes(bytes(30))
    with pytest.raises(CutOffError, match="zero bytes"):
        read(comtrade_config().replace(b"ASCII", b"BINARY"), "c.cfg")


def test_a_whole_but_wrong_configuration_is_not_called_cut_off():
    Path("a.dat").write_bytes(COMTRADE_DATA)
    with pytest.raises(InputError, match="line 3") as refusal:
        read(comtrade_config().replace(b"A,1,0,0", b"A,x,0,0"), "a.cfg")
    assert not isinstance(refusal.value, CutOffError)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("manual.pdf", b"%PDF-1.7\n" + summary()),
        ("Thumbs.db", b"\xd0\xcf\x11\xe0" + bytes(600)),
        ("noise.bin", random.Random(1).randbytes(5000)),
        ("collector.cfg", b"[main]\nfolder = events\nretries = 3\n"),
        ("notes.txt", b"Date: 03/14/2024  Time: 03:12:44\nEvent: storm\nLocation: 12\nCrew: 4\n"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_other_files_are_not_a_relays(name, content):
    with pytest.raises(NotRelayFileError):
        read(content, name)


def test_a_huge_file_is_refused_by_its_start_or_its_size():
    for start in (b"\x01\x1f" * 3000, b"a line of a log\n" * 300):
        with Path("big").open("wb") as file:
            file.write(start)
            file.truncate(2 * 10**8)
        with pytest.raises(NotRelayFileError):
            read_relay_results("big")


def mutated(content, chance):
    pieces = [b"\0", b"\xff", b'"', b",", b"\n", b"9" * 30, b".", b"(", b":", b"\xed\xa0\x80", b""]
    pieces += ["²".encode(), "٣".encode(), b"1e999", b"-", b" ", b"\x03"]
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(content))
        piece = chance.choice([*pieces, chance.randbytes(2), content[at // 2 : at]])
        content = content[:at] + piece + content[at + chance.choice([0, 1, 1, 9]) :] or b" "
    return content


@pytest.mark.parametrize("name", [*SAMPLES, "ev.cfg"])
def test_no_bytes_raise_anything_but_an_input_error(name):
    Path("ev.dat").write_bytes(COMTRADE_DATA)
    chance, content = random.Random(name), SAMPLES.get(name) or comtrade_config(time_code="0")
    for _ in range(300):
        with suppress(InputError):
            for result in read_all(mutated(content, chance), name, labels=LABELS):
                assert result.model_dump_json().encode()
                assert result.time_ns is None or 6.3e17 < result.time_ns < 7.3e18
                assert all(abs(float(each.value)) < 1e30 for each in result.locations)
                assert f"{result.relay}{result.station}".isprintable()


def test_a_summary_loads_no_heavy_library():
    Path("s.txt").write_bytes(summary())
    script = (
        "import sys; from towerledger.intake.relays.reader import read_relay_results as read;"
        "print(read('s.txt')[0].relay, {'numpy', 'charset_normalizer'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "NORTH 411L set()"
