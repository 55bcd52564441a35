"""Whatever goes wrong in a night, every trip is exactly one fault, and somebody hears of it."""

import random
import re
import sqlite3
import sys
import threading
from collections import Counter
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import httpx
import pytest

from tests.bad_night import STATIONS, WRONG_CLOCKS, Night, text_of
from tests.listeners import SECRET, Webhook, until
from tests.relay_folder import drop
from tests.support import ask_to_stop, start_stoppable
from towerledger import Ledger

PATIENCE_S = 90


class Service:
    """A real `serve --watch` process, and the two webhooks that it sends to."""

    def __init__(self, crews, operator):
        self.crews, self.operator = crews, operator
        self.logs = []

    def start(self):
        command = [sys.executable, "-m", "towerledger.cli", "serve", "--port", "0"]
        command += ["--watch", "in", "--wait", "1"]
        command += ["--notify", self.crews.url, "--alert", self.operator.url]
        self.logs.append(Path(f"service-{len(self.logs)}.log"))
        with self.logs[-1].open("wb") as log:
            self.process = start_stoppable(command, stdout=log, stderr=log)
        self.url = self.wait(lambda: re.search(r"Serving at (\S+) ", self.output()))[1]
        self.wait(self.is_healthy)

    def stop(self):
        """Gives what it said after it was asked to stop."""
        before = self.output()
        ask_to_stop(self.process)
        self.process.wait(PATIENCE_S)
        return self.output().removeprefix(before)

    def output(self):
        return self.logs[-1].read_text()

    def request(self, method, path, **more):
        return httpx.request(method, self.url + path, timeout=PATIENCE_S, trust_env=False, **more)

    def is_healthy(self):
        return {200: True, 503: False}[self.request("GET", "/healthz/ingest").status_code]

    def wait(self, condition):
        def while_running():
            assert self.process.poll() is None, self.output()
            return condition()

        return until(while_running, PATIENCE_S)

    def hears_of(self, *trips):
        """Their files come, and the crews are told or the operator is alerted."""
        for trip in trips:
            trip.arrive()
        for trip in trips:
            listener = self.crews if trip.line else self.operator
            self.wait(lambda trip=trip, listener=listener: trip.messages_in(listener))

    @contextmanager
    def sends_one(self, listener):
        """What is done inside brings that listener one message, which is put in the list."""
        before, sent = len(listener.messages), []
        yield sent
        sent += map(text_of, self.wait(lambda: listener.messages[before:]))
        assert len(sent) == 1, sent


@pytest.fixture
def service():
    with Webhook() as crews, Webhook() as operator:
        running = Service(crews, operator)
        try:
            yield running
        finally:
            if running.logs:
                running.process.kill()
                running.process.wait()
                print(*(each.read_text() for each in running.logs), sep="\n")
                print(*map(text_of, crews.messages + operator.messages), sep="\n\n")


@contextmanager
def refusing_writes(location):
    """The database answers, but fails every write at once, as it does on a full disk."""
    if "://" in location:
        import psycopg

        database = psycopg.connect(location, autocommit=True, options="-c search_path=towerledger")
        database.execute(
            "CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS "
            "$$ BEGIN RAISE disk_full; END $$"
        )
        action, table = "EXECUTE FUNCTION fail()", " ON stored_events"
    else:
        database = sqlite3.connect(location, timeout=PATIENCE_S, isolation_level=None)
        action, table = "BEGIN SELECT no_room_on_the_disk(); END", ""
    with closing(database):
        database.execute(f"CREATE TRIGGER no_room BEFORE INSERT ON stored_events {action}")
        yield
        database.execute(f"DROP TRIGGER no_room{table}")


def fault_of(trip, ledger):
    return next(filter(trip.is_fault, ledger.faults().faults), None)


def odd_trips(night, service):
    service.hears_of(
        night.reclosing("Ash", 40),
        *night.pair("Ash", 12, 81, apart_s=0.6),
        night.without_result("Ash"),
        night.off_the_line("Ash"),
        night.of_unknown_relay(),
        night.of_unknown_format(),
        *(
            night.with_wrong_clock("Oak", 10 + 17 * place, clock)
            for place, clock in enumerate(WRONG_CLOCKS)
        ),
    )
    for trip in night.trips:
        if trip.has_wrong_clock:
            assert "clock" in trip.messages_in(service.crews)[0], trip


def a_gap_in_event_numbers(night, service):
    with service.sends_one(service.operator) as alerts:
        relay = night.lose_an_event("Ash")
        service.hears_of(night.plain("Ash", 55))
    assert relay in alerts[0]


def a_record_is_written_over(night, service):
    service.hears_of(night.recorded("Elm", 30))
    second = night.recorded("Elm", 72)
    data = {name: second.files.pop(name) for name in list(second.files) if name.endswith(".dat")}
    second.arrive()
    # Once a later trip has been told, the watcher has seen each new .cfg beside its old .dat.
    service.hears_of(night.plain("Ash", 22))
    second.files = data
    service.hears_of(second)


def the_share_goes_and_returns(night, service):
    with service.sends_one(service.operator):
        Path("in").rename("away")
    service.wait(lambda: not service.is_healthy())
    trip = night.plain("Ash", 63, "while the share is away")
    for name, content in trip.files.items():
        Path("away", name).write_bytes(content)
    with service.sends_one(service.operator):
        Path("away").rename("in")
    service.wait(lambda: trip.messages_in(service.crews) and service.is_healthy())


def the_ledger_cannot_be_written(night, service, ledger, location):
    trip, before = night.plain("Ash", 70, "while the disk is full"), len(service.operator.messages)
    with refusing_writes(location):
        with service.sends_one(service.operator):
            service.hears_of(trip)
        assert "NOT STORED" in trip.messages_in(service.crews)[0]
        assert fault_of(trip, ledger) is None
    service.wait(lambda: len(trip.messages_in(service.crews)) == 2 and service.is_healthy())
    assert len(service.operator.wait(before + 2, PATIENCE_S)) == before + 2


def the_crews_target_fails_and_recovers(night, service):
    with service.sends_one(service.operator):
        service.crews.failing = True
        trip = night.plain("Ash", 90, "while notices fail").arrive()
    service.wait(lambda: not service.is_healthy())
    with service.sends_one(service.operator):
        service.crews.failing = False
    service.wait(lambda: trip.messages_in(service.crews) and service.is_healthy())


def someone_ingests_by_hand(night, service, cli):
    """The files are in another folder at first, so the plain run is sure to store the fault."""
    trip = night.plain("Elm", 50, "ingested by hand")
    Path("desk").mkdir()
    for name, content in trip.files.items():
        Path("desk", name).write_bytes(content)
    assert len(cli.json("ingest desk")["dispatches"]) == 1
    service.hears_of(trip)


def people_follow_faults_up(night, service, ledger, cli):
    corrected, cancelled, patrolled = (night.plain("Elm", tower) for tower in (8, 18, 88))
    service.hears_of(corrected, cancelled, patrolled)
    with service.sends_one(service.crews) as told:
        cli(f"dispatch Elm --pu 0.61 --replaces {fault_of(corrected, ledger).event}")
    corrected.tower = 61
    assert ("Tower 61" in told[0], "Tower 8" in told[0]) == (True, True)

    with service.sends_one(service.crews) as told:
        cli(f"retract Elm {fault_of(cancelled, ledger).event} --reason 'A relay test'")
    assert ("cancel" in told[0].lower(), "Tower 18" in told[0]) == (True, True)

    token = re.search(r"/crew\?token=(\S+)", patrolled.messages_in(service.crews)[0])[1]
    report = {"token": token, "place": '["89"]', "confidence": "high", "name": "Crew 3"}
    with service.sends_one(service.crews) as told:
        assert service.request("POST", "/crew", data=report).status_code == 303
    assert "Tower 89" in told[0]
    return cancelled, patrolled


def a_stop_with_a_notice_owed(night, service, ledger):
    service.crews.failing, tries = True, service.crews.tries
    owed = night.plain("Ash", 31, "owed at the stop").arrive()
    service.wait(lambda: service.crews.tries > tries)
    assert f"Ash #{fault_of(owed, ledger).event}" in " ".join(service.stop().split())
    service.crews.failing = False
    missed = night.plain("Ash", 47, "while nothing runs").arrive()
    service.start()
    service.wait(lambda: owed.messages_in(service.crews) and missed.messages_in(service.crews))


def test_a_bad_night(location, service, cli):
    with Ledger.create(location) as ledger:
        night = Night(ledger)
        old = night.old_fault("Ash", 5).arrive()
        service.start()
        service.wait(lambda: fault_of(old, ledger))

        odd_trips(night, service)
        a_gap_in_event_numbers(night, service)
        a_record_is_written_over(night, service)
        the_share_goes_and_returns(night, service)
        the_ledger_cannot_be_written(night, service, ledger, location)
        the_crews_target_fails_and_recovers(night, service)
        someone_ingests_by_hand(night, service, cli)
        cancelled, patrolled = people_follow_faults_up(night, service, ledger, cli)
        a_stop_with_a_notice_owed(night, service, ledger)
        service.stop()

        assert (fault_of(old, ledger).state, old.messages_in(service.crews)) == ("closed", [])
        assert fault_of(patrolled, ledger).state == "reported"
        (withdrawn,) = (each for each in ledger.faults().faults if each.state == "cancelled")
        assert (withdrawn.line, withdrawn.headline) == ("Elm", "Tower 18")
        night.trips.remove(cancelled)
        faults = ledger.faults(only_open=True).faults
        assert night.problems(faults, service.crews, service.operator) == []
        for trip in night.trips:
            if trip.line:
                assert fault_of(trip, ledger).recloses == trip.recloses, trip

    copies = Counter(map(text_of, service.crews.messages))
    assert [text for text, count in copies.items() if count > 1] == []
    for trip in night.trips:
        if trip.line is None:
            assert len(trip.messages_in(service.operator)) == 1, trip
    assert not any(SECRET in each.read_text() for each in service.logs)


class WatchingThread:
    """`ingest --watch` in this process. It does not wait for other ends, so any delay is long."""

    def __init__(self, ledger, crews, operator):
        self._ledger, self._urls = ledger, {"notify": [crews.url], "alert": [operator.url]}
        self._listed = set()

    def start(self):
        self._stop, has_begun = threading.Event(), threading.Event()

        def report(news):
            self._listed.update(Path(each.file).name for each in news.files)
            has_begun.set()

        options = {"watch": True, "wait_s": 0, "report": report, "stop": self._stop, **self._urls}
        self._thread = threading.Thread(target=self._ledger.ingest, args=("in",), kwargs=options)
        self._thread.start()
        assert has_begun.wait(PATIENCE_S)

    def stop(self):
        self._stop.set()
        self._thread.join()

    def catch_up(self, name):
        until(lambda: name in self._listed, PATIENCE_S)


def random_trips(night, chance):
    near, far = [10, 20, 30, 40], [60, 70, 80, 90]
    chance.shuffle(near)
    chance.shuffle(far)
    first_clock, second_clock = chance.sample(list(WRONG_CLOCKS), 2)
    kinds = [
        lambda line: night.plain(line, far.pop()),
        lambda line: night.reclosing(line, near.pop()),
        lambda line: night.pair(line, near.pop(), far.pop(), chance.choice([0.1, 0.5, 0.9])),
        lambda line: night.with_wrong_clock(line, near.pop(), first_clock),
        lambda line: night.with_wrong_clock(line, far.pop(), second_clock),
        night.without_result,
        night.off_the_line,
        lambda _: night.of_unknown_relay(),
        lambda _: night.of_unknown_format(),
    ]
    for add_trip in chance.sample(kinds, 6):
        add_trip(chance.choice(list(STATIONS)[:2]))


@pytest.mark.parametrize("seed", range(12))
def test_any_order_delay_copy_or_restart_leaves_each_trip_one_fault_that_was_told(ledger, seed):
    chance, night = random.Random(seed), Night(ledger)
    old = night.old_fault("Ash", 5).arrive()
    random_trips(night, chance)
    files = [each for trip in night.trips for each in trip.files.items()]
    files += [(f"copy of {name}", content) for name, content in chance.sample(files, 3)]
    chance.shuffle(files)

    def problems():
        return night.problems(ledger.faults(only_open=True).faults, crews, operator)

    with Webhook() as crews, Webhook() as operator:
        watching = WatchingThread(ledger, crews, operator)
        watching.start()
        try:
            until(lambda: fault_of(old, ledger), PATIENCE_S)
            for name, content in files:
                then = chance.choices(["next", "delay", "restart", "by hand"], [4, 5, 1, 1])[0]
                print(name, then)
                if then in ("restart", "by hand"):
                    watching.stop()
                drop(name, content)
                if then == "by hand":
                    ledger.ingest("in")
                if then in ("restart", "by hand"):
                    watching.start()
                if then == "delay":
                    watching.catch_up(name)
            for name, _ in files:
                watching.catch_up(name)
            with suppress(AssertionError):  # the last line says what is missing
                until(lambda: not problems(), PATIENCE_S)
        finally:
            watching.stop()
        assert (problems(), old.messages_in(crews)) == ([], [])
