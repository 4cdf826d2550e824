"""A real Mosquitto on a free loopback port."""

from __future__ import annotations

import os
import pwd
import random
import shutil
import signal
import socket
from pathlib import Path

from .process import Process

MOSQUITTO = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
# Below the kernel's ephemeral range, so that no client takes the port of a stopped server.
PORTS = range(20000, 32000)

_reservations: list[socket.socket] = []


def free_port() -> int:
    """A loopback port that no other test will be given while this process lives."""
    for port in random.SystemRandom().sample(PORTS, 200):
        reservation = socket.socket(socket.AF_UNIX)
        try:
            reservation.bind(f"\0flowgate-test-port-{port}")
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            reservation.close()
        else:
            _reservations.append(reservation)
            return port
    raise RuntimeError("no loopback port is free")


class Broker:
    """`extra` is configuration after our own listener's: settings for it, then more listeners.

    It may be changed before a start(). Retained messages outlive stop() only if `persistent`.
    """

    def __init__(self, folder: Path, extra: str = "", *, anonymous: bool = True,
                 persistent: bool = False) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.extra = extra
        self.anonymous = anonymous
        self.persistent = persistent
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.runs: list[Process] = []

    @property
    def process(self) -> Process:
        """The latest run, for its log."""
        return self.runs[-1]

    def start(self) -> Broker:
        path = self.folder / "mosquitto.conf"
        path.write_text(f"user {pwd.getpwuid(os.geteuid()).pw_name}\n"
                        f"persistence {str(self.persistent).lower()}\n"
                        f"persistence_location {self.folder}/\n"
                        "max_queued_messages 0\n"
                        "set_tcp_nodelay true\n"
                        f"listener {self.port} 127.0.0.1\n"
                        f"allow_anonymous {str(self.anonymous).lower()}\n"
                        f"{self.extra}\n")
        self.runs.append(Process([MOSQUITTO, "-c", path]))
        self.process.wait_for_line(r"mosquitto version \S+ running")
        return self

    def stop(self) -> None:
        if self.runs:
            self.process.stop()

    def kill(self) -> None:
        self.process.stop(signal.SIGKILL)

    def restart(self) -> None:
        self.stop()
        self.start()

    def freeze(self) -> None:
        """Connections stay open, but nothing is answered until thaw()."""
        self.process.signal(signal.SIGSTOP)

    def thaw(self) -> None:
        self.process.signal(signal.SIGCONT)
