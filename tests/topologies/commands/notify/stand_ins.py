"""Receivers on loopback: an HTTP server, a mail server, and a real Alertmanager."""

import email
import email.policy
import json
import shutil
import socket
import ssl
import subprocess
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer
from threading import Thread
from types import SimpleNamespace

import trustme

from tests.commands import wait_for
from tests.conftest import unavailable
from tests.streams.live.deployment import LOOPBACK


class _Posts(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        post = SimpleNamespace(path=self.path, headers=self.headers, body=body)
        post.json = json.loads(body)
        post.status, headers = self.server.answer(post)
        self.server.posts.append(post)
        with suppress(OSError):
            self.send_response(post.status)
            for name, text in {"Content-Length": "2", **headers}.items():
                self.send_header(name, text)
            self.end_headers()
            self.wfile.write(b"ok")

    def log_message(self, *arguments):
        pass


class Web(ThreadingHTTPServer):
    """`answer` gives each POST its status and headers."""

    def __init__(self, tls=False):
        super().__init__(("127.0.0.1", 0), _Posts)
        self.posts, self.answer = [], lambda post: (200, {})
        self.url = f"http://127.0.0.1:{self.server_port}"
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            trustme.CA().issue_cert("127.0.0.1").configure_cert(context)
            self.socket = context.wrap_socket(self.socket, server_side=True)

    @property
    def taken(self):
        return [post.json for post in self.posts if post.status == 200]


class _Smtp(StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                raw = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.mails.append(email.message_from_bytes(raw, policy=email.policy.default))
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


class Mail(ThreadingTCPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Smtp)
        self.mails = []


@contextmanager
def running(server):
    with server:
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def alertmanager(folder, hook):
    """Yields its URL, and a function that lists its active alerts. It passes them on to `hook`."""
    if not (program := shutil.which("prometheus-alertmanager") or shutil.which("alertmanager")):
        unavailable("Alertmanager, from Prometheus")
    route = {"receiver": "hook", "group_by": ["incident"], "group_wait": "0s"}
    receivers = [{"name": "hook", "webhook_configs": [{"url": hook}]}]
    settings = {"route": route | {"group_interval": "200ms"}, "receivers": receivers}
    (folder / "alertmanager.yml").write_text(json.dumps(settings))
    address = f"127.0.0.1:{free_port()}"
    command = [program, f"--web.listen-address={address}", "--cluster.listen-address="]
    command += [f"--config.file={folder}/alertmanager.yml", f"--storage.path={folder}/alertmanager"]

    def alerts():
        with LOOPBACK.open(f"http://{address}/api/v2/alerts", timeout=10) as answer:
            return json.load(answer)

    def is_up():
        with suppress(OSError):
            return alerts() == []

    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(is_up, "Alertmanager")
            yield f"http://{address}", alerts
        finally:
            process.kill()
