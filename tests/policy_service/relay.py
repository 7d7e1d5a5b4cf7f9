"""A TCP relay on loopback that can drop its connections' bytes without a word, as a radio link does."""

import socket
import threading
from contextlib import contextmanager, suppress


class Relay:
    def __init__(self, target):
        host, _, port = target.rpartition(":")
        self._target, self._listener = (host, int(port)), socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.is_dark = False  # whether new connections are dead too
        self.is_shut = False  # whether they are closed at once
        self._links, self._sockets = [], []
        threading.Thread(target=self._accept, daemon=True).start()

    def go_silent(self):
        """Every connection so far stays open, and carries nothing from now on."""
        for alive in self._links:
            alive.clear()

    def cut(self):
        """Every connection ends, as do new ones while it `is_shut`."""
        self.is_shut = True
        for one in self._sockets:
            _end(one)

    def close(self):
        _end(self._listener)
        self.cut()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, alive = self._listener.accept()[0], threading.Event()
                if self.is_shut:
                    near.close()
                    continue
                far = socket.create_connection(self._target)
                self._sockets += [near, far]
                self._links.append(alive)
                if not self.is_dark:
                    alive.set()
                for source, sink in ((near, far), (far, near)):
                    source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=_pump, args=[source, sink, alive], daemon=True).start()


def _end(connection):
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
    connection.close()


def _pump(source, sink, alive):
    with suppress(OSError):
        while data := source.recv(65_536):
            if alive.is_set():
                sink.sendall(data)
        if alive.is_set():
            sink.shutdown(socket.SHUT_WR)


@contextmanager
def relay_to(target):
    relay = Relay(target)
    try:
        yield relay
    finally:
        relay.close()
