"""A crew's phone, and a loopback proxy that stands for its signal."""

import threading
from contextlib import contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

from playwright.sync_api import expect


class Relay(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        signal, self.close_connection = self.server, True
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if signal.state == "none":
            return
        if signal.state == "stalled":
            signal.finished.wait()
            return
        status, headers, body = 200, [("Content-Type", "text/html")], b"<h1>Buy an hour</h1>"
        if signal.state != "portal":
            service = HTTPConnection(signal.service)
            service.request(self.command, self.path, sent, dict(self.headers))
            reply = service.getresponse()
            status, headers, body = reply.status, reply.getheaders(), reply.read()
            service.close()
        if signal.state == "answers lost":
            return
        signal.received += len(body)
        self.send_response(status)
        for header in headers:
            self.send_header(*header)
        self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(body)

    def do_POST(self):
        self.do_GET()

    def log_message(self, *_):
        pass


@contextmanager
def signal_to(site):
    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as proxy:
        proxy.state, proxy.service, proxy.received = "good", urlsplit(site.url).netloc, 0
        proxy.url, proxy.finished = f"http://127.0.0.1:{proxy.server_port}", threading.Event()
        threading.Thread(target=proxy.serve_forever, args=(0.05,), daemon=True).start()
        yield proxy
        proxy.finished.set()
        proxy.shutdown()


@contextmanager
def phone_in(browser):
    expect.set_options(timeout=30_000)
    with browser.new_context(viewport={"width": 360, "height": 740}) as context:
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
    expect.set_options(timeout=5_000)
    assert errors == []


def open_and_save(phone, url):
    phone.goto(url)
    expect(phone.locator("#offline-use")).to_contain_text("This page is saved")


def send(phone, place, **typed):
    if not phone.is_visible("[name=place]"):
        phone.click("#compose summary")
    phone.select_option("[name=place]", label=place)
    phone.check("[value=high]")
    for name, text in typed.items():
        phone.fill(f"[name={name}]", text)
    phone.click("button.go")
