"""A way to a broker's port on loopback that a test may slow down or meddle with."""

import socket
import struct
import time
from contextlib import suppress
from threading import Thread

LENGTH = struct.Struct(">i")
PIECE_BYTES = 4096


class Relay:
    """`on_request` and `on_answer` get each message, and give what to send, or None to hang up."""

    def __init__(self, port):
        self.mend()
        self._port, self._listener = port, socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        Thread(target=self._accept, daemon=True).start()

    def close(self):
        with self._listener, suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)

    def mend(self):
        self.on_request = self.on_answer = lambda message: message
        self._delay = self._seconds_a_byte = 0.0

    def slow(self, delay, bytes_a_second):
        """Each way, for each connection."""
        self._delay, self._seconds_a_byte = delay, 1 / bytes_a_second

    def _accept(self):
        with suppress(OSError):
            while True:
                Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()

    def _serve(self, client):
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", self._port)) as far:
            answers = Thread(target=self._carry, args=(far, client, "on_answer"), daemon=True)
            answers.start()
            self._carry(client, far, "on_request")
            answers.join()

    def _carry(self, origin, target, hook):
        with suppress(OSError, struct.error):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            while True:
                (size,) = LENGTH.unpack(origin.recv(LENGTH.size, socket.MSG_WAITALL))
                message = origin.recv(size, socket.MSG_WAITALL)
                if len(message) < size or (message := getattr(self, hook)(message)) is None:
                    break
                self._send(target, LENGTH.pack(len(message)) + message)
        for link in (origin, target):
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)

    def _send(self, target, data):
        time.sleep(self._delay)
        for start in range(0, len(data), PIECE_BYTES):
            target.sendall(piece := data[start : start + PIECE_BYTES])
            time.sleep(len(piece) * self._seconds_a_byte)
