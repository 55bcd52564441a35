"""Builds a ledger with every event and field that came after release 1.0.

`python -m tests.release_ledger FOLDER` writes a new fixture. None is ever rewritten.
"""

import json
import os
import sys
import tempfile
from contextlib import chdir
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks import laplace_cases
from benchmarks.laplace_accuracy import entered
from benchmarks.solved_lines import solved_case
from tests.api.ingestion.test_real_recorders import undated
from tests.api.recording.test_fault_records import TWLPT_US, steps
from tests.lines import EVEN, commission, inserted, listed
from tests.listeners import Webhook
from tests.relay_folder import closing_waves, drop, record, relayed_line, summary_of, waves_of
from tests.support import Cli, even_line, write
from tests.test_released import interface
from towerledger import Ledger, Reading, RequestKey


def dispatch_every_way(cli, line, on):
    for method in ("landmark", "weighted"):
        for reading in (
            "--pu 41.3%",
            "--distance 5.21mi --from remote --single-ended",
            "--distance 7km",
            "--distance 8.2km --impedance",
            "--distance 3.05km --other-end 6.4km",
        ):
            cli(f"dispatch {line} {reading} --method {method} --on {on}")


def measure(cli, line, length_m, when):
    cli(f"record twlpt {line} --one-way {length_m * 0.0034:.3f}us {when}")
    cli(f"record locator {line} --length {length_m}m --velocity 0.981 {when}")


def changing_line(cli):
    spans_m = [span_m + (place * 37) % 23 - 9 for place, span_m in enumerate(EVEN)]
    commission(cli, spans_m, start_m=0)
    cli("record tap L --tower 41 --one-way 40.8us --on 2020-01-01")
    cli("record splices L 15 61 85")
    trace = write(
        "trace.csv", "Type,Distance (m)\nSplice,4290\nSplice,18330\nSplice,25650\nEnd,30540"
    )
    cli(f"record otdr L {trace} --on 2020-02-01")
    cli(
        "record otdr L --on 2020-03-01",
        write("cut.csv", "Type,Distance (m)\nSplice,4290\nSplice,29900"),
    )
    cli(
        "record crew L --span 24 25 --distance 7.3km --confidence medium --cause Tree --on "
        "2020-04-01"
    )
    cli("record crew L --nothing-found --pu 0.9 --on 2020-05-01")
    cli("record crew L --tower 90 --distance 27km --impedance --confidence high --on 2020-06-01")
    measure(cli, "L", 30_010, "--until 2015-01-01")
    cli("record ct L --end local --to-tower 0m --cable 90m --until 2015-01-01")
    dispatch_every_way(cli, "L", "2014-01-01")
    spans_m = [*spans_m[:19], spans_m[19] / 2, spans_m[19] / 2, *spans_m[20:]]
    cli("record towers L --on 2023-05-01", listed("renumbered.csv", range(1, 103), spans_m, 0))
    dispatch_every_way(cli, "L", "2023-06-01")
    ids = [f"N{n}" for n in range(5, 99)]
    cli("record towers L --on 2024-05-01", listed("cut-back.csv", ids, spans_m[4:-4]))
    dispatch_every_way(cli, "L", "2024-05-02")
    cli("line set L --remote Newtown --on 2024-05-01")
    measure(cli, "L", 27_600, "--on 2024-05-01")
    cli("record ct L --end remote --to-tower 600m --cable 0m --on 2025-01-01")
    measure(cli, "L", 28_200, "--on 2025-01-01 --current")
    dispatch_every_way(cli, "L", "2025-02-01")
    cli("line split L --at N55 --station Mid --into A B --on 2025-05-01")
    measure(cli, "A", 14_700, "--on 2025-05-01")
    dispatch_every_way(cli, "A", "2025-06-01")


def corrected_hybrid_line(cli):
    cli("line add H --local East --remote West --method weighted --units imperial")
    cli("record towers H", listed("h.csv", range(1, 102)))
    cli("record twlpt H --one-way 102us")
    cli("record tap H --tower 41 --one-way 40.8us")
    rows = (f"{n},{m},{0.55 if 61 < n < 66 else 0.97}" for n, m in enumerate([0, *inserted()], 1))
    write("h.csv", "\n".join(["Tower,Span back (m),Speed", *rows]))
    cli("record towers H h.csv --renumber", write("map.csv", "old,new\n41,42\n,21"))
    cli("record locator H --length 30km --twlpt 102us --displays distance")
    cli(
        "record locator H --length 30km --twlpt 102us --end East --relay E-1 --on 2020-01-01 "
        "--current"
    )
    dispatch_every_way(cli, "H", "2025-06-01")


def tapped_line(cli):
    cli("line add M --local P --remote Q")
    cli("record towers M", listed("m.csv", range(1, 102)))
    cli("record twlpt M --one-way 102us")
    cli("record locator M --length 30km --twlpt 102us")
    cli("line add S --tap-of M --at 41 --remote R")
    cli("record towers S", listed("s.csv", (f"S{n}" for n in range(31))))
    dispatch_every_way(cli, "M", "2025-06-01")
    for p, q, r in ((51.1, 71.5, 20.6), (20.4, 81.6, 51.4), (61.2, 40.8, 58.0)):
        stamps = f"--stamp P={p}us --stamp Q={q}us --stamp R={r}us"
        for method in ("landmark", "weighted"):
            cli(f"dispatch M {stamps} --method {method}")
        if p == 51.1:
            cli("record crew S --tower S11 --dispatch 3 --confidence high")


def served_line(cli):
    with Ledger.open() as ledger:
        line, signed_in = relayed_line(ledger), {"by": "desk", "authenticated": True}
        sent = line.dispatch(Reading(pu=0.402), key=RequestKey("key", "body"), **signed_in)
        report = line.record_report(sent.event, tower="41", confidence="high", cause="Bird")
        line.record_report(sent.event, nothing_found=True)
        line.accept(report.event, reason="It has a photograph", **signed_in)
        for place in ("By the road", "By the mill road"):
            line.record_report(sent.event, elsewhere=place, key="crew-2")
        drop("north.txt", summary_of("North", None, 33))
        ledger.ingest("in")
        for end, waves in waves_of(30).items():
            record(end, waves)
            ledger.ingest("in")


def solved_tee(cli):
    """A fault on a spur, by one record and then by three. It needs ngspice."""
    case = solved_case(".", "three_term", 0)
    truth = json.loads((case / "truth.json").read_text())
    cli("line add W --local BusS --remote BusR")
    cli("record towers W", case / "towers.csv")
    cli("record twlpt W --waveform", case / "close.cfg")
    (at,) = (row["tower"] for row in cli.json("table W")["towers"] if row["tap"])
    cli(f"line add T --tap-of W --at {at} --remote BusT")
    spans_m = [truth["taps"][0]["spur_km"] * 20] * 50
    towers = listed("t.csv", (f"T{n}" for n in range(51)), spans_m)
    cli(f"record towers T --speed {truth['speed']}", towers)
    for ends in ("S", "R", "SRT"):
        cli("dispatch W", *(f"--waveform=Bus{end}={case / end}.cfg" for end in ends))


def line_entered_late(cli):
    """A test before its list, a correction, a new conductor, a new name and a late split."""
    cli("line add K --local Kiln --remote Lock --method weighted")
    cli("record towers K --on 2005-01-01", listed("k.csv", range(1, 102), [900, *EVEN[1:]]))
    cli("record twlpt K --one-way 102us --on 2005-01-01")
    cli(
        "record crew K --tower 31 --distance 9km --length 30km --from Kiln --confidence high "
        "--on 2006-01-01"
    )
    ids = [f"K{n}" for n in range(1, 102)]
    cli("record towers K --on 2008-01-01", listed("k.csv", ids, [900, *EVEN[1:]]))
    cli("record towers K --correction", listed("k.csv", ids))
    cli("record twlpt K --one-way 106.08us --on 2009-12-29")
    longer = listed("k.csv", [*ids, "K102", "K103", "K104", "K105"])
    cli("record towers K --on 2010-01-01", longer)
    cli("record twlpt K --one-way 106.08us --on 2010-01-01")
    cli("record towers K --on 2015-01-01 --reconductored", longer)
    measure(cli, "K", 31_350, "--on 2015-01-01")
    dispatch_every_way(cli, "K", "2016-01-01")
    cli("line rename K Kiln-Lock")
    cli("record ct K --end Lock --to-tower 10m --cable 50m --on 2021-01-01")
    cli("line split K --at K41 --station Mid --into Kiln-Lock KB --on 2020-01-01")


def line_with_a_poor_locator(cli):
    cli("line add G --local Gate --remote Hill")
    cli("record towers G", listed("g.csv", range(1, 102)))
    measure(cli, "G", 30_000, "")
    for month, off_m in enumerate((900, -1100, 700, -800, 1300, -600), start=1):
        found = f"--tower {month * 14 + 1} --distance {month * 4200 + off_m}m --on 2024-0{month}-01"
        cli(f"record crew G {found} --confidence high")
    dispatch_every_way(cli, "G", "2025-06-01")
    cli("record policy G --method weighted --on 2025-07-01")
    dispatch_every_way(cli, "G", "2025-08-01")


def followed_faults(cli):
    """A trip with no place, a reclose, a correction and a closing."""
    lately = datetime.now(UTC).replace(tzinfo=None) - timedelta(hours=1)
    Path("followed").mkdir()
    with Ledger.open() as ledger, chdir("followed"):
        line = relayed_line(ledger, "F", "Ford", "Glen")
        names = {"relay": "FORD 411L", "station": "FORD"}
        for number, (tower, z, after_s) in enumerate(
            ((40, 41, 0), (None, 44, 2), (None, None, 900))
        ):
            summary = summary_of("North", tower, z, after_s, lately, number=number + 1, **names)
            drop(f"{number}.txt", summary)
        ledger.ingest("in")
        trip = next(each for each in ledger.faults("F").faults if each.state == "unlocated")
        wrong = line.dispatch(Reading(pu=0.2), replaces=trip.event, announce=True)
        line.dispatch(Reading(pu=0.2, from_end="Glen"), replaces=wrong.event, announce=True)
        line.close_fault(trip.event, reason="The insulator is replaced")
        line.record_locator(length="29.08km", twlpt="100us", end="Ford", channels=["A", "B", "C"])


def hard_waves(cli):
    """A blurred energization, a closing, two places that fit alike, and no common clock."""
    case = laplace_cases.random_case("field", 1, 1)
    folder = laplace_cases.solved_case(Path(), case, ["close"])
    with Ledger.open() as ledger:
        entered(ledger, case, folder).record_twlpt(waveform=folder / "close-S.cfg")
        line = even_line(ledger, "U", twlpt_us=TWLPT_US)
        line.dispatch(Reading(local_waveform=steps((0.56, 0.2), (0.83, 0.2))))
        line, waves = even_line(ledger, "V"), waves_of(30)
        north, south = record("North", waves["North"]), undated(record("South", waves["South"]))
        line.dispatch(Reading(local_waveform=north, remote_waveform=south))
        closing = closing_waves()
        front = np.argmax(abs(closing[0]) > 100)
        load = 4 * (np.arange(closing.shape[1]) - front - 100).clip(0)
        closing[0] += np.sign(closing[0, front]) * load
        line.dispatch(Reading(local_waveform=record("North", closing, "closing")))


def side_files(cli, folder):
    """A user, and the notices of the fresh faults, which could not be delivered."""
    token = cli.json("user add 'night desk' --role dispatcher")["token"]
    (folder / "inputs.json").write_text(json.dumps({"token": token}) + "\n")
    Path("empty").mkdir()
    with Webhook() as hook:
        hook.failing = True
        cli("ingest empty --notify", hook.url)


def build(folder):
    cli = Cli()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for part in (
            changing_line,
            corrected_hybrid_line,
            tapped_line,
            served_line,
            solved_tee,
            line_entered_late,
            line_with_a_poor_locator,
            followed_faults,
            hard_waves,
        ):
            part(cli)
        side_files(cli, folder)
        cli("backup", folder / "ledger.db")
        (folder / "ledger.db.ingested").unlink()  # it holds this machine's paths
        cli("dump", folder / "ledger.jsonl")
    (folder / "interface.txt").write_text("\n".join(sorted(set(interface()))) + "\n", "utf-8")


if __name__ == "__main__":
    os.environ["TOWERLEDGER_USER"] = "fixture"
    Path(sys.argv[1]).mkdir()
    build(Path(sys.argv[1]).resolve())
