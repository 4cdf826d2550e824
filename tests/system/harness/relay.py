"""A TCP relay in front of a broker, for what Mosquitto itself cannot be made to do."""

from __future__ import annotations

import select
import socket
import socketserver
import threading
import time
from contextlib import suppress

from .broker import free_port

UNACCEPTABLE_VERSION = bytes([0x20, 2, 0, 1])  # CONNACK, MQTT 3.1.1 section 3.2


class Relay:
    """With `mqtt5_answer`, a client that asks for MQTT 5 gets those bytes and is hung up on.

    `delay` holds each chunk from the client for that many seconds. While `is_deaf`, what the
    broker sends is thrown away. While `is_cut`, each connection ends with its next chunk.
    """

    def __init__(self, broker_port: int, *, mqtt5_answer: bytes | None = None) -> None:
        self.broker_port = broker_port
        self.mqtt5_answer = mqtt5_answer
        self.delay = 0.0
        self.is_deaf = False
        self.is_cut = False
        self.connections = 0
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        serve = self._serve

        class Handler(socketserver.BaseRequestHandler):
            def handle(self) -> None:
                with suppress(OSError):
                    serve(self.request)

        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", self.port), Handler)
        self._server.daemon_threads = True

    def __enter__(self) -> Relay:
        threading.Thread(target=self._server.serve_forever, args=(0.1,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def _serve(self, client: socket.socket) -> None:
        self.connections += 1
        connect = client.recv(65536)
        if self.is_cut:
            return
        if self.mqtt5_answer is not None and b"\x00\x04MQTT\x05" in connect:
            client.sendall(self.mqtt5_answer)
            return
        with socket.create_connection(("127.0.0.1", self.broker_port)) as broker:
            for end in (client, broker):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            broker.sendall(connect)
            while all(self._pass_on(source, client, broker)
                      for source in select.select([client, broker], [], [])[0]):
                pass

    def _pass_on(self, source: socket.socket, client: socket.socket, broker: socket.socket) -> bool:
        chunk = source.recv(65536)
        if self.is_cut:
            return False
        if source is client:
            time.sleep(self.delay)
            broker.sendall(chunk)
        elif not self.is_deaf:
            client.sendall(chunk)
        return bool(chunk)
