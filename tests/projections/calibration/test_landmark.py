"""Each test is a small ledger on a line whose tower n is surveyed at n/100 pu."""

import pytest
from pytest import approx

from tests.support import OVERHEAD_M_PER_US, codes, even_line, positions, write
from towerledger import InputError, Reading

FIBRE_M = 100 * OVERHEAD_M_PER_US * 1.02
NO_LEADS = {"launch": "0m", "receive": "0m", "approach_local": "0m", "approach_remote": "0m"}


@pytest.fixture
def line(ledger):
    return even_line(ledger, splices=[20, 45, 70])


def found(line, tower, pu, confidence="high", **more):
    return line.record_crew(str(tower), Reading(pu=pu), confidence=confidence, **more)


def shoot(line, shares, before_m=0.0, after_m=0.0, length_m=FIBRE_M, **how):
    places = [*(before_m + share * length_m for share in shares), before_m + length_m + after_m]
    return line.record_otdr(
        write("trace.csv", "Distance (m)\n" + "\n".join(map(str, places))), **how
    )


def test_a_landmark_pins_its_tower_and_the_others_hang_between(line):
    found(line, 40, 0.41)
    assert [positions(line)[each] for each in ("20", "40", "70")] == approx([0.205, 0.41, 0.705])


def test_the_same_kind_is_averaged_within_half_a_span_and_conflicts_past_it(line):
    for pu in (0.410, 0.414, 0.418):
        found(line, 40, pu)
    assert codes(line) == ["accepted", "agrees", "conflicts"]
    assert positions(line)["40"] == approx(0.412)


def test_a_better_kind_wins_whenever_it_came_and_the_other_only_confirms(line):
    found(line, 40, 0.41)
    recorded = line.record_tap("40", round_trip="117.4us", from_end="remote")
    assert [(each.before, each.now.verdict) for each in recorded.verdicts] == [
        ("accepted", "agrees"),
        (None, "accepted"),
    ]
    assert positions(line)["40"] == approx(0.413)
    assert "went from accepted to agrees" in line.why("30").moves[-1].explanation


@pytest.mark.parametrize(
    ("pu", "code"), [(0.4199, "accepted"), (0.4201, "too-far"), (0.3799, "too-far")]
)
def test_a_finding_may_be_two_spans_off(line, pu, code):
    found(line, 40, pu)
    assert codes(line) == [code]


@pytest.mark.parametrize(("us", "code"), [(44.9, "accepted"), (45.1, "too-far")])
def test_a_tap_may_be_five_spans_off(line, us, code):
    line.record_tap("40", one_way=f"{us}us")
    assert codes(line) == [code]


def test_a_misfit_names_the_tower_it_fits_and_the_likely_slip(line):
    tap = line.record_tap("30", one_way="60us").verdicts[0].now
    assert (tap.fits, tap.off_spans) == ("60", approx(30))
    assert "if it were a round trip" in tap.explanation
    assert "read from the other end" in found(line, 20, 0.8).verdicts[0].now.explanation


def test_nothing_overrules_the_order_of_towers(line):
    found(line, 40, 0.415)
    found(line, 41, 0.412)
    found(line, 38, 0.45)
    assert codes(line) == ["accepted", "out-of-order", "too-far"]
    with pytest.raises(InputError, match="Its verdict is out-of-order"):
        line.accept(5, reason="Sure")
    line.accept(6, reason="Sure")
    assert codes(line)[2] == "out-of-order"


def test_an_average_that_would_break_the_order_is_not_taken(line):
    found(line, 40, 0.409)
    found(line, 41, 0.4095)
    found(line, 40, 0.413)
    assert (codes(line)[2], positions(line)["40"]) == ("agrees", 0.409)


def test_each_doubt_needs_its_own_acceptance(line):
    found(line, 40, 0.43, noisy=True)
    assert codes(line) == ["low-confidence"]
    line.accept(4, reason="The record is clean on a second look")
    assert codes(line) == ["too-far"]
    line.accept(4, reason="The survey is known to be poor here")
    assert positions(line)["40"] == 0.43
    assert "second look" in line.landmarks().landmarks[0].explanation
    line.retract(5, reason="It was not")
    assert codes(line) == ["low-confidence"]


def test_a_policy_changes_a_limit_from_its_date(line):
    found(line, 40, 0.43, on="2020-01-01")
    line.record_policy(crew_limit=4, on="2021-01-01")
    assert (codes(line, as_of="2020-06-01"), codes(line)) == (["too-far"], ["accepted"])


def test_a_finding_in_mid_span_carries_its_offset(line):
    found(line, 40, 0.41, offset=f"{-OVERHEAD_M_PER_US / 4}m")
    assert positions(line)["40"] == approx(0.4125)


def test_a_backdated_finding_takes_precedence(line):
    found(line, 40, 0.41, on="2022-01-01")
    changes = found(line, 40, 0.39, on="2021-01-01").verdicts
    assert [(each.before, each.now.verdict) for each in changes] == [
        ("accepted", "conflicts"),
        (None, "accepted"),
    ]


def test_evidence_follows_its_structure_through_a_corrected_list(line):
    found(line, 40, 0.41, on="2020-01-01")
    found(line, 60, 0.61, on="2020-01-01")
    found(line, 10, 0.10, on="2020-01-01")
    rows = "".join(f"{'60A' if n == 60 else n},{n * 290.8}\n" for n in range(101) if n != 10)
    line.record_towers(write("new.csv", f"tower,chainage (m)\n{rows}"))
    assert codes(line, as_of="2020-06-01") == ["accepted", "accepted", "unknown-tower"]
    assert codes(line, known_at=6) == ["accepted"] * 3
    assert positions(line)["60A"] == 0.61
    assert positions(line)["40"] == 0.41


def test_a_rebuild_retires_earlier_evidence_from_its_date(line):
    found(line, 40, 0.41, on="2020-01-01")
    sent = line.dispatch(Reading(pu=0.41), on="2020-06-01")
    rows = "".join(f"N{n},{n * 400}\n" for n in range(76))
    recorded = line.record_towers(
        write("new.csv", f"tower,chainage (m)\n{rows}"), rebuilt=True, on="2021-01-01"
    )
    assert (codes(line), codes(line, as_of="2020-12-31")) == (["rebuilt"], ["accepted"])
    assert "before the rebuild" in " ".join(recorded.warnings)
    replay = line.replay(sent.event)
    assert (replay.reproduced, replay.now.tower) == (True, "40")


def test_a_distance_whose_locator_is_retracted_is_accounted_for(line):
    line.record_locator(length="29km", twlpt="100us")
    line.record_crew("40", Reading(distance="11.7km"), confidence="high")
    line.retract(4, reason="Another line's")
    assert codes(line) == ["unconvertible"]


def test_markers_are_matched_around_a_missed_splice_and_a_bend(line):
    shoot(line, [0.202, 0.33, 0.703], **NO_LEADS)
    assert [(each.tower, each.verdict) for each in line.landmarks().landmarks] == [
        ("20", "accepted"),
        (None, "no-splice"),
        ("70", "accepted"),
    ]
    assert positions(line)["70"] == approx(0.703)


def test_of_two_markers_by_one_splice_the_one_in_step_with_its_neighbours_wins(line):
    shoot(line, [0.212, 0.451, 0.464, 0.713], **NO_LEADS)
    assert positions(line)["45"] == approx(0.464)


@pytest.mark.parametrize(
    ("end", "share", "before_m", "after_m"),
    [("local", 0.452, 1150, 580), ("remote", 0.548, 1080, 650)],
)
def test_launch_approach_and_receive_fibres_are_taken_off(line, end, share, before_m, after_m):
    leads = {"launch": "1km", "receive": "500m", "approach_local": "150m", "approach_remote": "80m"}
    recorded = shoot(line, [share], before_m, after_m, from_end=end, **leads)
    assert positions(line)["45"] == approx(0.452)
    assert not any("not given, so they are taken as 0" in each for each in recorded.warnings)


def test_a_tables_own_launch_fibre_is_not_taken_off_twice(line):
    rows = (
        f"Launch Level,-1000\nSplice,0\nSplice,{0.452 * FIBRE_M}\nEnd of "
        f"fibre,{FIBRE_M}\nGhost,{FIBRE_M + 900}"
    )
    recorded = line.record_otdr(write("t.csv", f"Type,Position (m)\n{rows}"))
    assert (codes(line), positions(line)["45"]) == (["accepted"], approx(0.452))
    assert (
        "These options were not given, so they are taken as 0: --approach-local, --receive, "
        "--approach-remote." in recorded.warnings
    )


def test_traces_are_averaged_less_one_far_from_their_median(line):
    for share in (0.450, 0.453, 0.4655):
        shoot(line, [share], **NO_LEADS)
    assert codes(line) == ["accepted", "accepted", "inconsistent"]
    assert positions(line)["45"] == approx(0.4515)


@pytest.mark.parametrize(
    ("stretch", "code"),
    [(0.965, "wrong-fibre"), (0.975, "accepted"), (1.095, "accepted"), (1.105, "wrong-fibre")],
)
def test_a_trace_must_be_about_as_long_as_the_line(line, stretch, code):
    shoot(line, [0.45], length_m=FIBRE_M / 1.02 * stretch)
    assert codes(line) == [code]


def test_a_parallel_path_is_stored_and_not_used(line):
    shoot(line, [0.452], parallel_path=True)
    assert (codes(line), positions(line)["45"]) == (["wrong-fibre"], approx(0.45))


@pytest.mark.parametrize(("end", "share"), [("local", 0.51), ("remote", 0.49)])
def test_a_sections_towers_stand_in_for_the_ends(line, end, share):
    shoot(line, [share], length_m=FIBRE_M / 2, section=("20", "70"), from_end=end)
    assert positions(line)["45"] == approx(0.455)


def test_a_table_that_names_its_towers_shows_its_own_direction(line):
    line.record_otdr(
        write("t.csv", f"Tower,Distance (m)\n100,0\n33,{0.668 * FIBRE_M}\n0,{FIBRE_M}")
    )
    assert positions(line)["33"] == approx(0.332)


def test_a_table_that_stops_at_an_inner_tower_is_refused(line):
    with pytest.raises(InputError, match="ends at tower 98"):
        line.record_otdr(write("t.csv", f"Tower,Distance (m)\n0,0\n33,9800\n98,{0.98 * FIBRE_M}"))


def test_splices_are_only_proposed_until_the_engineer_confirms_them(ledger):
    line = even_line(ledger, "Unflagged")
    recorded = shoot(line, [0.202, 0.703])
    assert [each.tower for each in recorded.proposals] == ["20", "70"]
    assert (codes(line), recorded.moved) == (["no-splice", "no-splice"], ())
    line.record_splices(["71", "20"])
    assert positions(line)["71"] == approx(0.703)


def test_the_wavetek_traces_give_all_twelve_splices_and_no_other(cli, shared_data):
    folder = shared_data / "otdr"
    cli("init")
    cli("line add L1")
    cli("record towers L1", folder / "wavetek-towers.csv")
    cli("record twlpt L1 --one-way 104.4us")
    cli("record otdr L1", folder / "wavetek_31km_ab_*.sor")
    cli("record otdr L1 --from remote", *folder.glob("wavetek_31km_ba_*.sor"))
    for method in ("landmark", "weighted"):
        towers = cli.json(f"table L1 --method {method}")["towers"]
        assert [int(each["tower"]) for each in towers if each["landmark"] == "splice"] == [
            8,
            13,
            19,
            27,
            36,
            44,
            52,
            60,
            69,
            78,
            86,
            93,
        ]


def test_a_section_hangs_on_the_splice_that_a_whole_trace_has_placed(line):
    shoot(line, [0.455, 0.71], **NO_LEADS)
    shoot(line, [0.2 / 0.45], length_m=0.455 * FIBRE_M, section=("0", "45"), **NO_LEADS)
    assert positions(line)["20"] == approx(0.455 * 0.2 / 0.45)


def test_uneven_splices_show_a_traces_direction(ledger):
    splices = [11, 21, 38, 50, 68, 78, 92]
    line = even_line(ledger, "Uneven", splices=splices)
    from_remote = sorted(1 - (each + 0.1) / 100 for each in splices)
    with pytest.raises(InputError, match="better as shot from the remote end"):
        shoot(line, from_remote, from_end="local")
    assert "It is recorded so" in shoot(line, from_remote).warnings[0]
    assert [positions(line)[str(each)] for each in splices] == approx(
        [(each + 0.1) / 100 for each in splices]
    )


def test_after_a_rebuild_the_same_tap_counts_again_and_old_evidence_can_still_be_accepted(line):
    found(line, 60, 0.63, on="2020-01-01")
    line.record_tap("40", one_way="40.2us")
    line.record_towers("even.csv", rebuilt=True)
    line.record_tap("40", one_way="40.2us")
    line.accept(4, reason="Photographed")
    assert (codes(line), codes(line, as_of="2021-01-01")) == (
        ["rebuilt", "rebuilt", "accepted"],
        ["accepted"],
    )
