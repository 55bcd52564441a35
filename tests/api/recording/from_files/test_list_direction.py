import pytest

from tests.support import write

WRONG = "may run the wrong way"
FROM_SOUTH = [
    "tower,chainage (m)\nSouth gantry,0\n2,300\n3,600\n4,1000",
    "tower,span back (m),remarks\n1,,At SOUTH substation\n2,300,\n3,300,\n4,400,",
    "tower,chainage (m),remarks\n1,0,\n2,300,\n3,600,\n4,1000,North S/S",
    "tower,chainage (m)\nSouth substation,\n1,0\n2,300\n3,600\n4,1000",
    "tower,km from South\n1,0\n2,0.3\n3,0.6\n4,1.0",
    "tower,span back (m),km to North\n1,,1.0\n2,300,0.7\n3,300,0.4\n4,400,0",
    "from,to,span (m)\nSouth,2,300\n2,3,300\n3,4,400",
]


@pytest.fixture
def line(cli):
    cli("init")
    cli("line add L --local North --remote South")
    return cli


@pytest.mark.parametrize("text", FROM_SOUTH)
def test_a_list_from_the_remote_station_is_warned_of_and_the_mend_works(line, text):
    warned = line("record towers L", write("t.csv", text)).text
    assert WRONG in warned
    assert "with --reverse" in warned
    line("retract L 2 --reason backwards")
    assert WRONG not in line("record towers L t.csv --reverse").text
    line("record twlpt L --one-way 3.439us")
    assert line.json("dispatch L --pu 0.4")["tower"] == "3"


def test_a_right_list_that_was_reversed_is_told_to_drop_the_option(line):
    write("t.csv", "tower,km from North\n1,0\n2,0.3\n3,0.6\n4,1.0")
    assert "without --reverse" in line("record towers L t.csv --reverse --dry-run").text


@pytest.mark.parametrize(
    "text",
    [
        "tower,km from North to South\nNorth,0\n2,0.3\n3,0.6\nSouth,1.0",
        "tower,span back (m),km from South\n1,,1.0\n2,300,0.7\n3,300,0.4\n4,400,0",
        "tower,chainage (m),district\n1,0,South\n2,300,South\n3,600,South",
        "tower,chainage (m),remarks\n1,0,Leaves for South\n2,300,\n3,600,north of the river",
        "tower,chainage (m),remarks\n1,0,North-South line\n2,300,\n3,600,Northgate Road",
    ],
)
def test_a_right_list_is_not_warned_of(line, text):
    assert WRONG not in line("record towers L", write("t.csv", text)).text
