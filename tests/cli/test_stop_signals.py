"""Ctrl+Break and a closed console. tests/cli/test_serve_watch.py stops the real commands."""

import os
import subprocess
import sys

import pytest

# Windows announces each event by running CtrlRoutine in a new thread of the process.
PROGRAM = """
import ctypes, sys, threading, time
from towerledger.cli.stop_signals import stop_signals_as_ctrl_c
announce = ctypes.windll.kernelbase.CtrlRoutine
try:
    with stop_signals_as_ctrl_c():
        threading.Thread(target=announce, args=[int(sys.argv[1])], daemon=True).start()
        while True:
            time.sleep(0.05)
except KeyboardInterrupt:
    time.sleep(0.2)
    print("There was time to report.")
"""


@pytest.mark.skipif(os.name != "nt", reason="needs Windows")
@pytest.mark.parametrize("event", ["1", "2"], ids=["Ctrl+Break", "console closed"])
def test_a_console_event_leaves_time_for_the_last_report(event):
    said = subprocess.check_output([sys.executable, "-c", PROGRAM, event], text=True, timeout=90)
    assert said == "There was time to report.\n"
