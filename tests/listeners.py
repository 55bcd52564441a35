"""A mail server and a webhook on loopback, each of which can fail or hang on demand.

    with MailServer() as mail, Webhook() as hook:
        hook.failing = True
        ... --notify mail.url --notify hook.url ...
        assert "Tower 67" in mail.wait(1)[0].body

Each URL holds SECRET, which no output may show. While one runs, no proxy is used for loopback, in
this process or in one that it starts.
"""

import asyncio
import email
import email.policy
import json
import os
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from unittest import mock

from aiosmtpd.smtp import SMTP, AuthResult

SECRET = "s3cretT0ken"


def until(condition, patience_s=30):
    deadline = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


class Message(NamedTuple):
    title: str
    body: str
    #: The parsed mail, or the webhook's JSON.
    raw: object


class _Listener:
    """`tries` counts all that was offered. What is offered while it is `hanging` is lost."""

    def __init__(self):
        self.messages, self.tries = [], 0
        self.failing = self.hanging = False
        self._direct = mock.patch.dict(os.environ, no_proxy="127.0.0.1", NO_PROXY="127.0.0.1")

    def __enter__(self):
        self._direct.start()
        self._start()
        return self

    def __exit__(self, *_):
        self.hanging = False
        self._stop()
        self._direct.stop()

    def wait(self, count, patience_s=30):
        """The messages, once there are so many."""
        until(lambda: len(self.messages) >= count, patience_s)
        return list(self.messages)

    def _takes(self, message):
        is_refused = self.failing or self.hanging
        self.tries += 1
        while self.hanging:
            time.sleep(0.02)
        if not is_refused:
            self.messages.append(message)
        return not is_refused


class Webhook(_Listener):
    #: Then it sends every notice on to a page that answers 200, as a sign-in page does.
    redirecting = False

    def _start(self):
        takes, hook = self._takes, self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if hook.redirecting:
                    self.send_response(302)
                    self.send_header("Location", "/sign-in")
                    self.end_headers()
                    return
                is_taken = takes(Message(sent["title"], sent["message"], sent))
                self.send_response(200 if is_taken else 503)
                self.end_headers()

            def do_GET(self):
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None  # a sender that was killed
        self.url = f"json://127.0.0.1:{self._server.server_port}/hook/{SECRET}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def _stop(self):
        self._server.shutdown()
        self._server.server_close()


class MailServer(_Listener):
    #: The addresses that it does not know.
    refused = ()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refused:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        body = mail.get_body().get_content().replace("\r\n", "\n")
        is_taken = await asyncio.to_thread(self._takes, Message(str(mail["Subject"]), body, mail))
        return "250 OK" if is_taken else "451 Try again later"

    def _start(self):
        def session():
            return SMTP(
                self,
                hostname="localhost",
                auth_require_tls=False,
                authenticator=lambda *given: AuthResult(
                    success=given[-1].password == SECRET.encode(), handled=False
                ),
            )

        # Only its own thread runs the loop, since a browser test may have left one running here.
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        listening = self._loop.create_server(session, "127.0.0.1", 0)
        self._server = asyncio.run_coroutine_threadsafe(listening, self._loop).result()
        self.url = (
            f"mailto://desk:{SECRET}@127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
            "?from=desk@example.org&to=crew@example.org"
        )

    def _stop(self):
        async def end():
            self._server.close()
            sessions = asyncio.all_tasks() - {asyncio.current_task()}
            for each in sessions:
                each.cancel()
            await asyncio.gather(*sessions, return_exceptions=True)

        asyncio.run_coroutine_threadsafe(end(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
