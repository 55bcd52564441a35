"""How long the dispatcher's board takes in a large fleet, against a small one."""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import httpx

from benchmarks.fault_speed import EVERY_NTH_IS_OPEN, LINES, fill
from benchmarks.measure import race, report
from benchmarks.service import serving
from towerledger import Ledger, Reading
from towerledger.web.users import Users

FEW_LINES, ROUNDS = 20, 300
# Each fleet's number of lines, and how many of them have an open fault.
FLEETS = [
    (FEW_LINES, FEW_LINES),
    (LINES, FEW_LINES),
    (FEW_LINES, FEW_LINES // EVERY_NTH_IS_OPEN),
    (LINES, LINES // EVERY_NTH_IS_OPEN),
]


def open_faults(client, url):
    """None until the board is there and up to date."""
    page = client.get(url).raise_for_status().text
    return None if 'role="alert">' in page else page.count('href="/fault?')


def seconds_until(client, url, count):
    started = time.perf_counter()
    while open_faults(client, url) != count:
        assert time.perf_counter() < started + 600, "The board never showed it."
        time.sleep(0.1)
    return time.perf_counter() - started


def ready_service(stack, client, folder, lines, count):
    file = folder / f"{lines}-{count}.db"
    with Ledger.create(file) as ledger:
        fill(ledger, folder, lines, lines // count)
    _, url = stack.enter_context(serving(file, folder / "users"))
    report(f"{lines:,} lines, {count} open: ready", seconds_until(client, url, count), unit=" s")
    return file, url


def freshness(client, file, url, count):
    waits = []
    with Ledger.open(file) as ledger:
        for added in range(1, 6):
            ledger.line(f"L{added}").dispatch(Reading(pu=0.5))
            waits.append(seconds_until(client, url, count + added))
    report("another process's dispatch is shown; the slowest of 5", max(waits), 5, " s")
    client.post(f"{url}/api/dispatches", json={"line": "L9", "pu": 0.5}).raise_for_status()
    started = time.perf_counter()
    assert open_faults(client, url) == count + len(waits) + 1
    report(
        "the first board after one's own, which it shows", time.perf_counter() - started, unit=" s"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as running:
        token = Users(Path(scratch, "users")).add("desk", "dispatcher")[1]
        bearer = {"Authorization": f"Bearer {token}"}
        http = running.enter_context(httpx.Client(headers=bearer, trust_env=False, timeout=600))
        services = [ready_service(running, http, Path(scratch), *fleet) for fleet in FLEETS]
        jobs = [lambda url=url: http.get(url).raise_for_status() for _, url in services]
        times = race(jobs, ROUNDS)
        for what, small_s, large_s in (
            (f"the board of {LINES:,} lines, against {FEW_LINES}: as many open", *times[:2]),
            (f"  with a fault open on every {EVERY_NTH_IS_OPEN}th line", *times[2:]),
        ):
            detail = f"{1000 * large_s:.1f} ms, {1000 * small_s:.1f} ms"
            report(what, large_s / small_s, 3, detail=detail)
        freshness(http, *services[-1], FLEETS[-1][1])
