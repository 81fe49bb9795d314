"""A proxy before a real broker, for limits that Mosquitto cannot be given."""

import socket
import socketserver
import threading
from contextlib import contextmanager, suppress

CONNECT, SUBSCRIBE = 1, 8
WRONG_VERSION = bytes([0x20, 2, 0, 1])


def _variable_integer(read):
    raw = read(1)
    while raw[-1] & 0x80:
        raw += read(1)
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(raw)), raw


def filters_in(body, version):
    """The number of topic filters in a SUBSCRIBE that has no properties."""
    place, count = 2 + (version == 5), 0
    while place < len(body):
        place, count = place + 3 + int.from_bytes(body[place : place + 2]), count + 1
    return count


class _Handler(socketserver.StreamRequestHandler):
    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.broker_port)) as broker:
            threading.Thread(target=self._pass_back, args=(broker,), daemon=True).start()
            with suppress(OSError, IndexError):
                self._pass_on(broker)
            with suppress(OSError):
                broker.shutdown(socket.SHUT_RDWR)

    def _pass_on(self, broker):
        version = None
        while head := self.rfile.read(1):
            length, raw = _variable_integer(self.rfile.read)
            body = self.rfile.read(length)
            version = version or body[6]
            if (answer := self.server.objection(head[0] >> 4, body, version)) is None:
                broker.sendall(head + raw + body)
                continue
            self.wfile.write(answer)
            if self.server.hangs_up:
                return

    def _pass_back(self, broker):
        with suppress(OSError):
            while data := broker.recv(65_536):
                self.request.sendall(data)
            self.request.shutdown(socket.SHUT_WR)


@contextmanager
def gateway(broker, objection, hangs_up=True):
    """Yields its URL. A packet for which `objection` returns bytes gets those for its answer."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Handler) as server:
        server.daemon_threads, server.broker_port, server.objection = True, broker.port, objection
        server.hangs_up = hangs_up
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"mqtt://127.0.0.1:{server.server_address[1]}"
        server.shutdown()
