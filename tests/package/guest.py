"""A throw-away Debian with systemd as its first process, in user-mode Linux.

It sees this machine's files, cannot change them, has no network but its own loopback, and needs
no privileges.
"""

from __future__ import annotations

import os
import shlex
import signal
import socket
import subprocess
from pathlib import Path

from harness import wait_until

BOOT = Path(__file__).resolve().with_name("boot")
TIMEOUT = 240


class Guest:
    def __init__(self, folder: Path) -> None:
        self.console = folder / "console"
        self._socket, theirs = socket.socketpair()
        self._socket.settimeout(TIMEOUT)
        with theirs, self.console.open("wb") as console:
            # The kernel signals its whole process group when it ends.
            self._kernel = subprocess.Popen(
                ["linux.uml", "mem=512M", f"uml_dir={folder}", "root=/dev/root",
                 "rootfstype=hostfs", "ro", f'init="{BOOT}"', "con=null", "con0=null,fd:1",
                 "ssl=null", f"ssl1=fd:{theirs.fileno()}", "systemd.firstboot=off"],
                stdin=subprocess.DEVNULL, stdout=console, stderr=console,
                pass_fds=[theirs.fileno()], start_new_session=True)

    def wait_for_boot(self) -> None:
        self._read_answer()

    def stop(self) -> None:
        os.killpg(self._kernel.pid, signal.SIGKILL)
        self._kernel.wait()
        self._socket.close()

    def _read_answer(self) -> tuple[int, str]:
        answer = b""
        while not answer.endswith(b"\0"):
            piece = self._socket.recv(65536)
            assert piece, f"the guest has ended:\n{self.console.read_text(errors='replace')}"
            answer += piece
        status, _, output = answer[:-1].partition(b" ")
        return int(status), output.decode(errors="replace").strip()

    def attempt(self, command: str) -> tuple[int, str]:
        """Runs shell commands as root; returns the exit status and all output."""
        self._socket.sendall(command.encode() + b"\0")
        return self._read_answer()

    def run(self, command: str) -> str:
        status, output = self.attempt(command)
        assert status == 0, f"{command}: exit status {status}\n{output}"
        return output

    def write(self, path: str, text: str) -> None:
        self.run(f"printf %s {shlex.quote(text)} >{path}")

    def wait_for(self, command: str) -> None:
        wait_until(lambda: self.attempt(command)[0] == 0, command, TIMEOUT / 2)

    def service(self, name: str) -> str:
        """A property of flowgate.service."""
        return self.run(f"systemctl show --value --property={name} flowgate")

    def wait_for_service(self, name: str, value: str) -> None:
        wait_until(lambda: self.service(name) == value,
                   lambda: f"{name}={value}, not {self.service(name)}", TIMEOUT / 2)
