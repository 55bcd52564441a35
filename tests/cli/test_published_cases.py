"""The figures printed by Kasztenny, Schweitzer et al. and Lee, through the commands."""

import csv

import pytest
from pytest import approx

from tests.support import LIGHT_M_PER_US, OVERHEAD_M_PER_US, write

# Tower: its position in Tables II, III and IV. The paper rounds its inputs, hence the tolerance.
TABLES = {
    "1": (0.0039, 0.0039, 0.0039),
    "5": (0.0292, 0.0296, 0.0312),
    "32": (0.2066, 0.2096, 0.2221),
    "35": (0.2259, 0.2291, 0.2406),
    "67": (0.4356, 0.4419, 0.4419),
    "70": (0.4548, 0.4609, 0.4609),
    "146": (0.9607, 0.9611, 0.9611),
    "151": (0.9944, 0.9944, 0.9944),
}
STEPS = (
    "record tap L1 --tower 67 --one-way 68.874us",
    "record crew L1 --tower 32 --pu 0.2221 --confidence high",
)


def check_tables(cli, expected):
    for column, step in enumerate((None, *STEPS)):
        if step:
            cli(step)
        found = cli.positions()
        assert [found[tower] for tower in expected] == approx(
            [row[column] for row in expected.values()], abs=0.00015
        )


def test_tables_ii_to_iv(paper):
    check_tables(paper, TABLES)


def test_every_printed_row_of_tables_ii_to_iv(paper, shared_data):
    with (shared_data / "paper" / "expected.csv").open() as file:
        check_tables(
            paper, {row[0]: list(map(float, row[1:])) for row in list(csv.reader(file))[1:]}
        )


def test_example_2_sends_the_crew_to_tower_68(paper):
    found = paper.json("dispatch L1 --pu 0.4425")
    assert (found["event"], found["m"], found["tower"]) == (6, 0.4425, "68")
    assert (found["span"], found["inspect"]) == (["68", "69"], ["66", "67", "68", "69", "70"])
    assert paper("dispatch L1 --pu 0.4425").out.startswith("Tower 68")


def test_table_v_gives_its_splices_and_tower_47_is_rejected(paper):
    for step in STEPS:
        paper(step)
    paper("record otdr L1 splices.csv")
    splices = paper.json("landmarks L1")["landmarks"][2:]
    assert [each["m"] for each in splices] == approx([0.1154, 0.4893, 0.6664, 0.8763], abs=0.00015)
    assert [each["verdict"] for each in splices] == ["too-far", "accepted", "accepted", "accepted"]
    assert splices[0]["explanation"] == (
        "Splice at Tower 47 not used: 5.180 km of fibre puts it at 0.1154 pu, 29 spans from where "
        "the table has it (limit 5). That fits Tower 18. Check the splice record, then retract #8 "
        "and record it again."
    )


def test_an_uncompensated_locator_reads_the_first_tower_at_0_0058(paper):
    """The paper prints 0.0019. Arrival times for a fault at that tower show its sign is wrong."""
    to_local_us = 175 / OVERHEAD_M_PER_US
    local_us = to_local_us + 253 / (0.7 * LIGHT_M_PER_US)
    remote_us = 155.846 - to_local_us + 125 / (0.7 * LIGHT_M_PER_US)
    displayed = (1 + (local_us - remote_us) / 155.846) / 2
    assert displayed == approx(0.0058, abs=0.00005)

    paper("record locator L1 --length 45.3km --twlpt 155.846us")
    assert paper.positions("table L1 --scale locator")["1"] == approx(displayed, abs=1e-9)
    assert paper.positions("table L1 --scale locator --end remote")["151"] == approx(
        0.0037, abs=0.00005
    )
    for reading in (
        f"--pu {displayed}",
        f"--t-local {local_us:.3f}us --t-remote {remote_us:.3f}us",
    ):
        found = paper.json(f"dispatch L1 {reading}")
        assert (found["tower"], found["m"]) == ("1", approx(to_local_us / 155.846, abs=1e-5))


@pytest.mark.parametrize(
    ("first", "reflection", "km"),
    [("59.223906323s", "59.224552026s", 96.04), ("57.472077325s", "57.472152205s", 11.137)],
)
def test_brasada_to_harney(cli, first, reflection, km):
    rows = "".join(f"{n},{n * 181.61 / 600}\n" for n in range(601))
    cli("init")
    cli("line add BH")
    cli("record towers BH --speed 0.99225", write("t.csv", f"tower,chainage (km)\n{rows}"))
    cli(f"record twlpt BH --one-way {181_610 / (0.99225 * LIGHT_M_PER_US)}us")
    found = cli.json(f"dispatch BH --first {first} --reflection {reflection}")
    assert found["m"] * 181.61 == approx(km, abs=0.003)
    assert found["chainage_m"] == approx(km * 1000, abs=3)


def test_lees_twelve_staged_faults_leave_an_error_bar_that_covers_their_bias(cli):
    """A 250 km line whose survey is right, so that all of the 88 m is the locator's."""
    readings = [
        131725,
        131819,
        131721,
        131803,
        131800,
        131834,
        131730,
        131697,
        131829,
        131806,
        131810,
        131814,
    ]
    span_m = 131_694.5 / 330
    length_m = 626 * span_m
    rows = "".join(f"{n},{n * span_m}\n" for n in range(627))
    cli("init")
    cli("line add 5L82")
    cli("record towers 5L82", write("t.csv", f"tower,chainage (m)\n{rows}"))
    cli(f"record twlpt 5L82 --one-way {length_m / OVERHEAD_M_PER_US}us")
    for end in ("local", "remote"):
        cli(f"record ct 5L82 --end {end} --to-tower 0m --cable 0m")
    for metres in readings:
        cli(
            f"record crew 5L82 --tower 330 --distance {metres}m --length {length_m}m "
            "--confidence high"
        )
    pinned, weighed = (
        cli.json(f"table 5L82 --method {each}")["towers"][330] for each in ("landmark", "weighted")
    )
    assert pinned["m"] * length_m - 131_694.5 == approx(87.8, abs=0.1)
    assert abs(weighed["m"] * length_m - 131_694.5) < 1.96 * weighed["sigma_m"] < 100


def test_the_real_line_goes_from_import_to_replay(cli, shared_data):
    file = shared_data / "towers" / "santivanez-pagador.csv"
    with file.open() as opened:
        rows = list(csv.DictReader(opened))
    cli("init")
    cli("line add SP")
    cli("record towers SP --column tower=osmid", file)
    cli("record twlpt SP --round-trip 712us")
    at_m = cli.json("table SP")["towers"][100]["chainage_m"]
    found = cli.json(f"dispatch SP --distance {at_m + 20}m --length 104km")
    assert (found["tower"], found["lat"], found["lon"]) == (
        rows[100]["osmid"],
        float(rows[100]["lat"]),
        float(rows[100]["lon"]),
    )
    cli(f"record crew SP --tower {rows[101]['osmid']} --dispatch 4 --confidence high")
    assert [move["event"] for move in cli.json(f"why SP {rows[50]['osmid']}")["moves"]] == [5]
    replay = cli.json("replay SP 4")
    assert (replay["reproduced"], replay["then"]["tower"], replay["now"]["tower"]) == (
        True,
        rows[100]["osmid"],
        rows[101]["osmid"],
    )
