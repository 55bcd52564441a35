"""From simulated and real relay records to the ledger."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

from benchmarks.simulated_waves import Network, energization_record, fault_records, write_comtrade
from tests.support import codes, even_line, positions
from towerledger import InputError, Reading

NETWORK = Network(60e3, short_behind_m=(9e3, 14e3), dispersion=1.5e-9)
TAPPED = replace(NETWORK, taps=[(0.402 * 60e3, 7e3)])
TWLPT_US = NETWORK.twlpt_s * 1e6
PU_100_M = 100 / 60e3


@pytest.fixture
def line(ledger):
    return even_line(ledger, twlpt_us=round(TWLPT_US, 3), taps=[40])


def fault(m=0.27, network=NETWORK, **how):
    return fault_records(network, m * network.length_m, np.random.default_rng(1), **how)


def both(local, remote, **remote_options):
    return Reading(
        local_waveform=write_comtrade("local", local),
        remote_waveform=write_comtrade("remote", remote, **remote_options),
    )


def test_two_records_give_the_tower_cross_checked_and_replay_needs_neither(line):
    sent = line.dispatch(both(*fault()), plot="waves.svg")
    assert (sent.tower, sent.m, sent.flags) == ("27", approx(0.27, abs=PU_100_M / 4), ())
    assert [(each.end, each.tower) for each in sent.candidates] == [
        ("local", "27"),
        ("remote", "27"),
    ]
    assert sent.candidates[0].twlpt_ns == approx(TWLPT_US * 1000, abs=400)
    texts = " ".join(ElementTree.parse("waves.svg").getroot().itertext())
    assert all(words in texts for words in ("Local end", "Remote end", "Bewley", "fault, 0.2"))
    for file in Path().glob("*.dat"):
        file.unlink()
    assert line.replay(sent.event).reproduced
    stored = line.log().events[-1]
    assert (len(stored.sources), stored.values["reading"]["trains"][0]["picker"]) == (
        4,
        "first-lobe.v3",
    )
    line.record_crew("27", dispatch=sent.event, confidence="high")
    assert codes(line) == ["accepted"]


@pytest.mark.parametrize("kept", [(0,), (0, 1), (1, 2), (0, 2)])
def test_one_or_two_channels_will_do(line, kept):
    names = [f"Ch{place}" for place in kept]
    files = [
        write_comtrade(end, each[list(kept)], names=names)
        for end, each in zip("lr", fault(), strict=True)
    ]
    assert line.dispatch(Reading(local_waveform=files[0], remote_waveform=files[1])).tower == "27"


def test_a_dead_phase_is_left_out_and_two_circuits_need_naming(line):
    local = fault()[0]
    dead = line.dispatch(Reading(local_waveform=write_comtrade("dead", local * [[1], [1], [0]])))
    assert (dead.tower, "IC is dead" in " ".join(dead.warnings)) == ("27", True)
    names = ["IA1", "IB1", "IC1", "IA2", "IB2", "IC2"]
    file = write_comtrade("two", np.vstack([fault(0.6)[0], local]), names=names)
    with pytest.raises(InputError, match="--channels"):
        line.dispatch(Reading(local_waveform=file))
    assert line.dispatch(Reading(local_waveform=file, channels=["ia2", "5", "IC2"])).tower == "27"


def pulses(*echoes):
    """One channel with a first wave, and a step of each height at each share of the round trip."""
    steps = [(1000, 1), *((1000 + 2 * share * TWLPT_US, height) for share, height in echoes)]
    signal = sum(500 * height * np.tanh(np.arange(3000) - at) for at, height in steps)
    return write_comtrade("pulses", signal[None, :], names=["I"])


def quiet_fault():
    """Less the load current, so that it can be moved in time."""
    waves, load = (fault(ground_ohm=ohm, noise_share=0) for ohm in (150.0, 1e12))
    return [each - steady for each, steady in zip(waves, load, strict=True)]


def with_precursor(local, share):
    return local + share * (
        np.roll(local - local[:, :1], -40, axis=1) * (np.arange(local.shape[1]) < 3000)
    )


FLAGGED = {
    "precursor": lambda: both(with_precursor(fault()[0], 0.25), fault()[1]),
    "precursor, taken for the first wave": lambda: both(
        *(
            0.4 * (lightning - lightning[:, :1])
            + np.roll(own, 900, axis=1) * (np.arange(6144) > 900)
            for lightning, own in zip(fault(0.7), quiet_fault(), strict=True)
        )
    ),
    "short-record, by its start": lambda: Reading(
        local_waveform=write_comtrade("late", fault()[0][:, 1590:])
    ),
    "clock": lambda: both(*fault(), quality="5"),
    "clock, by the reflections": lambda: both(*fault(), start="01/03/2024,03:12:00.000020000"),
}


@pytest.mark.parametrize("flag", FLAGGED)
def test_a_doubtful_record_is_flagged_and_its_finding_needs_accepting(line, flag):
    sent = line.dispatch(FLAGGED[flag]())
    assert flag.split(",")[0] in [each.code for each in sent.flags]
    finding = line.record_crew(
        sent.tower or sent.candidates[0].tower, dispatch=sent.event, confidence="high"
    )
    assert codes(line) == ["low-confidence"]
    line.accept(finding.event, reason="Checked by eye")
    assert codes(line) == ["accepted"]


HARMLESS = {
    "noise": lambda: both(*fault(noise_share=0.15)),
    "a small precursor": lambda: both(with_precursor(fault()[0], 0.1), fault()[1]),
    "clipping": lambda: both(*fault(), full_scale=900.0),
}


@pytest.mark.parametrize("blemish", HARMLESS)
def test_what_cannot_move_the_crew_raises_no_doubt(line, blemish):
    sent = line.dispatch(HARMLESS[blemish]())
    assert (sent.tower, sent.flags) == ("27", ())


REFUSED = {
    "clocks disagree": lambda: both(*fault(), start="01/03/2024,03:32:01.000000000"),
    "sample rate of 8,000 Hz": lambda: both(*fault(), rate_hz=8000),
    "no traveling wave": lambda: both(fault()[0], fault()[1][:, :1400]),
    "same record": lambda: both(fault()[0], fault()[0]),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_record_that_cannot_give_an_answer_is_refused(line, cause):
    with pytest.raises(InputError, match=cause):
        line.dispatch(REFUSED[cause]())
    assert len(line.log().events) == 3


def test_an_energization_gives_each_live_poles_time_the_tap_and_a_reference(line, cli):
    record = energization_record(TAPPED, np.random.default_rng(2), volts=(0, 250e3, -200e3))
    text = cli("record twlpt E --plot e.svg --waveform", write_comtrade("close", record)).text
    reference, test = line.log().events[-2:]
    assert test.values["round_trips_ns"] == approx([2000 * TWLPT_US] * 2, abs=700)
    assert (reference.kind, "pole IA launched no wave" in text) == ("reference", True)
    cli(text[text.index("record tap") : text.index("us", text.index("--round-trip")) + 2])
    assert positions(line)["40"] == approx(0.402, abs=PU_100_M / 2)
    assert "Bewley" in Path("e.svg").read_text("utf-8")


def test_where_two_echoes_could_be_the_far_ends_the_engineer_chooses(line):
    file = pulses((0.985, -0.9), (1.012, -1.0))
    with pytest.raises(InputError, match="more than one inverted wave"):
        line.record_twlpt(waveform=file)
    line.record_twlpt(waveform=file, round_trip=f"{round(2 * 0.985 * TWLPT_US)}us")
    assert line.table().twlpt_ns == approx(985 * TWLPT_US, abs=20)


def test_a_return_is_not_pulled_by_an_echo_close_behind_it(line):
    file = pulses((1.0, -1.0), (1 + 5.5 / (2 * TWLPT_US), -0.5))
    line.record_twlpt(waveform=file)
    assert line.table().twlpt_ns == approx(1000 * TWLPT_US, abs=50)


def test_the_field_fault_is_at_0_685_from_each_end_and_timed_by_its_feet_from_both(
    ledger, shared_data
):
    line = even_line(ledger, twlpt_us=858)
    files = {
        f"{end}_waveform": shared_data / "waves" / f"field-fault-{end}.cfg"
        for end in ("local", "remote")
    }
    for name, file in files.items():
        sent = line.dispatch(Reading(**{name: file}))
        assert (sent.zone, sent.m, sent.flags) == ("line", approx(0.685, abs=0.001), ())
        assert sent.candidates[0].twlpt_ns == approx(858_000, abs=2000)
    sent = line.dispatch(Reading(**files))
    local, remote = sent.reading.trains
    # The crests are 317 µs apart, but the local front is the slower. In the raw samples, the first
    # large steps are 315.7 µs apart, to within a sample of 0.8 µs.
    assert local.first_ns - remote.first_ns == approx(315_700, abs=800)
    assert (sent.zone, sent.tower, sent.flags) == ("line", "68", ())


def from_station(station):
    file = write_comtrade("one", fault()[0])
    file.write_text(file.read_text().replace("Simulated", station))
    return Reading(local_waveform=file)


@pytest.mark.parametrize("station", ["south", "SOUTH 230kV", "South_S/S", "Söuth"])
def test_a_record_from_the_other_ends_station_is_refused(line, station):
    line.describe(local="North", remote="South")
    with pytest.raises(InputError, match="which is the other end"):
        line.dispatch(from_station(station))


@pytest.mark.parametrize(("station", "warns"), [("SOUTH230", True), ("North to South", False)])
def test_a_station_that_only_mentions_the_other_end_is_pointed_out(line, station, warns):
    line.describe(local="North", remote="South")
    assert ("is mirrored" in " ".join(line.dispatch(from_station(station)).warnings)) == warns


def test_red_yellow_and_blue_phases_are_recognised(line):
    currents = np.vstack([fault()[0], fault()[0].sum(axis=0)])
    file = write_comtrade("ryb", currents, names=["IR", "IY", "IB", "IN"])
    assert line.dispatch(Reading(local_waveform=file)).tower == "27"


@pytest.mark.parametrize("late_us", [0, 8, 20])
def test_a_wrong_clock_is_not_confirmed_by_a_taps_echoes(line, cli, late_us):
    network = replace(NETWORK, taps=[(11e3, 2e3), (24e3, 7e3), (47e3, 4.4e3)])
    start = f"01/03/2024,03:12:00.{late_us * 1000:09}"
    both(*fault(0.55, network), start=start)
    text = " ".join(
        cli("dispatch E --local-waveform local.cfg --remote-waveform remote.cfg").text.split()
    )
    assert ("DOUBT clock" in text) == bool(late_us)
    assert late_us != 8 or "were 8 µs ahead" in text


def test_transformers_behind_both_buses_are_neither_a_wrong_clock_nor_the_mirror_image(line):
    network = replace(NETWORK, short_behind_m=(0, 0), long_behind=(0, 0))
    sent = line.dispatch(both(*fault(network=network, noise_share=0.0005)))
    assert (sent.tower, sent.flags) == ("27", ())
    assert [each.tower for each in sent.candidates] == ["27", "27"]


def test_a_flag_stays_with_its_dispatch_in_replay_report_and_export(line, cli):
    sent = line.dispatch(FLAGGED["clock"]())
    assert "DOUBT clock" in cli(f"replay E {sent.event}").text
    cli("report E --output r.html")
    assert "(doubt: clock)" in Path("r.html").read_text("utf-8")
    cli("export model.db")
    with closing(sqlite3.connect("model.db")) as model:
        assert model.execute(
            "SELECT json_extract(flags, '$[0].code') FROM dispatches"
        ).fetchall() == [("clock",)]


def test_a_wave_that_passes_through_is_flagged_as_external(line):
    local, remote = (
        sign * 500 * np.tanh(np.arange(3000) - at) * np.array([[1], [-0.5], [-0.5]])
        for sign, at in ((1, 1000), (-1, 999.8 + TWLPT_US))
    )
    (flag,) = line.dispatch(both(local, remote)).flags
    assert (flag.code, "behind the local end" in flag.detail) == ("external", True)
