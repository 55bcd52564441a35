"""Printed commands, run in real shells."""

import csv
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import even_line, words_of, write
from towerledger.ledger import printed_commands
from towerledger.ledger.printed_commands import command_line, in_ascii, quoted, unescaped

WORDS = [
    *("L1", "", "two  spaces", "A$(touch ran)", "`touch ran`", "a;touch ran", "a&b|c>ran", "*"),
    *("it's", '5" pipe', "'\"'", "~", "#1", "=ls", "a!b", "%PATH%", "{a,b}", "@a", "a,b", "-5.5"),
    *("C:\\a b\\", "\\\\server\\share", "“x”", "塔 9", "a\nb", "\x1b[2J", "a\xa0b", "{U+0041}"),
]


def paste(command, shell="sh"):
    if shutil.which(shell) is None:
        pytest.skip(f"{shell} is not installed")
    program = f'towerledger() {{ {shlex.quote(sys.executable)} -m towerledger.cli "$@"; }}'
    done = subprocess.run([shell, "-c", f"{program}\n{command}"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not Path("ran").exists()
    return done.stdout


def printed(text):
    return re.findall(r"(?m)^ *(towerledger .*)", text)


@pytest.fixture(params=[False, True], ids=["posix", "windows"])
def either_system(request, monkeypatch):
    """The Windows form must work in sh too, for Git Bash."""
    monkeypatch.setattr(printed_commands, "_IS_WINDOWS", request.param)


@pytest.mark.parametrize("shell", ["sh", "bash"])
def test_a_shell_hands_over_each_word_unchanged(either_system, shell):
    handed = paste(f"printf '%s\\n' {' '.join(map(quoted, WORDS))}", shell)
    assert [unescaped(each) for each in handed.splitlines()] == WORDS


@pytest.mark.skipif(os.name != "nt", reason="needs Windows")
@pytest.mark.parametrize("shell", ["cmd /c", "powershell -ExecutionPolicy Bypass -File"])
def test_windows_shells_hand_over_each_word_unchanged(shell):
    if not subprocess.run(
        [*shell.split(), write("s.bat" if "cmd" in shell else "s.ps1", "echo 1")],
        capture_output=True,
    ).stdout:
        pytest.skip("this shell runs no scripts, like the stand-in for PowerShell in Wine")
    words = [word for word in WORDS if word]
    write("show.py", "import json, sys; print(json.dumps(sys.argv[1:]))")
    script, lead = ("s.bat", "@") if shell.startswith("cmd") else ("s.ps1", "& ")
    typed = in_ascii(" ".join(map(quoted, words))).replace("%", "%%")
    write(script, f'{lead}"{sys.executable}" show.py {typed}')
    handed = json.loads(subprocess.check_output([*shell.split(), f".\\{script}"]))
    assert [unescaped(each) for each in handed] == words


@given(st.text() | st.text("{}U+0024$\\\"'%!`“"))
def test_the_windows_form_holds_nothing_that_cmd_or_powershell_acts_on(monkeypatch, word):
    monkeypatch.setattr(printed_commands, "_IS_WINDOWS", True)
    word = word.replace("\0", "")
    form = quoted(word)
    assert re.fullmatch(r'[\w./:=+-]+|"[^"$`%!“”„]*(?<!\\)"', form)
    assert form.isprintable()
    assert unescaped(form.strip('"')) == word


@pytest.mark.parametrize("name", ["-5", "-A $(touch ran)", "--help"])
def test_proposed_splices_can_be_pasted(cli, ledger, either_system, name):
    towers = ["a", "-5", "it's $(touch ran)", '`touch ran` "x"', "z"]
    with Path("t.csv").open("w", newline="") as file:
        csv.writer(file).writerows(
            [("tower", "chainage (m)"), *zip(towers, range(0, 25000, 5000), strict=True)]
        )
    ledger.add_line(name)
    line = ledger.line(name)
    line.record_towers("t.csv")
    line.record_twlpt(one_way="68.8us")
    write("o.csv", "distance (m)\n0\n5000\n10000\n15000\n20000\n")
    [command] = printed(cli("record otdr --", name, "o.csv").out)
    paste(command)
    assert all(tower in line.log().events[-1].summary for tower in towers[1:4])


def test_a_negative_name_needs_no_separator(cli, ledger):
    ledger.add_line("-1")
    line = ledger.line("-1")
    line.record_towers(write("t.csv", "tower,chainage (m)\n-6,0\n-5,5000\n-4,10000\n"))
    line.record_twlpt(one_way="34.4us")
    assert cli.json("why -1 -5")["tower"] == "-5"
    assert cli.json("record splices -1 --note -x -5 -4")["added"]
    assert "requires an argument" in cli("why -1 -5 --format", status=2).text
    assert "No such option" in cli("why -1 -x", status=2).text
    assert "Usage" in cli("why -1 -h").out


def test_an_option_in_a_message_is_neither_run_nor_wrapped(cli, ledger, either_system):
    even_line(ledger)
    other = "A$(touch ran) from the north station to the south station by the river"
    write("f.csv", f"Line,Tower,Reading (pu),Date\n{other},50,0.5,2024-01-01\n")
    error = cli("record crew E --file f.csv", status=2).err
    [hint] = re.findall(r"""--where ["'].*["']""", error)
    assert "Recorded #4" in paste(
        f"towerledger record crew E --file f.csv --confidence high {hint}"
    )


def test_a_command_in_a_message_is_a_line_of_its_own(cli, ledger, either_system):
    name, station = (
        "-L $(touch ran)",
        "The station's new name, which is too long to fit on the line",
    )
    ledger.add_line(name, local="Old")
    write("fleet.csv", f'Line,Local\n{name},"{station}"\n')
    [command] = printed(cli("import fleet.csv", status=2).err)
    paste(command)
    assert ledger.lines()[0].local == station


def test_options_go_first_where_an_argument_would_pass_for_one():
    assert command_line("why", ["L", "-5"], ["--as-of", "2020"]) == (
        "towerledger why L -5 --as-of 2020"
    )
    words = shlex.split(command_line("why", ["L", "-A"], ["--as-of", "2020"]))
    assert words[2:] == ["--as-of", "2020", "--", "L", "-A"]


def redirected(code_page, *words):
    """The output as it is read in the console's code page, which is not the one that wrote it."""
    done = subprocess.run(
        [sys.executable, "-m", "towerledger.cli", *words],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": code_page},
    )
    return (done.stdout + done.stderr).decode("cp437").replace("\r", "")


def test_a_redirected_command_can_be_pasted(cli, ledger):
    towers = ["a", "Peñón", "塔9", "5µs", "z"]
    rows = "".join(f"{tower},{n * 5000}\n" for n, tower in enumerate(towers))
    ledger.add_line("Łódź")
    line = ledger.line("Łódź")
    line.record_towers(write("t.csv", f"tower,chainage (m)\n{rows}"))
    line.record_twlpt(one_way="68.8us")
    write("o.csv", "distance (m)\n0\n5000\n10000\n15000\n20000\n")
    [command] = printed(redirected("cp1252", "record", "otdr", "Łódź", "o.csv"))
    cli(command.removeprefix("towerledger "))
    assert all(tower in line.log().events[-1].summary for tower in towers[1:4])


def test_a_redirected_option_can_be_pasted(ledger):
    even_line(ledger)
    other = "São João to Łódź, from the north station to the south station by the river"
    write("f.csv", f'Line,Tower,Reading (pu),Date\n"{other}",50,0.5,2024-01-01\n')
    error = redirected("cp1252", "record", "crew", "E", "--file", "f.csv")
    [hint] = re.findall(r'--where ".*"', error)
    assert words_of(hint) == ["--where", f"Line={other}"]
