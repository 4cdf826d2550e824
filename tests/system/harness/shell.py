"""For tests of the command-line tools: both ways to a meter, and a terminal to run in."""

from __future__ import annotations

import os
import pty
import subprocess
from contextlib import suppress
from typing import Mapping

import pytest

from .gateway import Gateway
from .process import TIMEOUT, environment

# With the service running the tools must go through the broker; without it they take the port.
both_ways = pytest.mark.parametrize("service", [False, True], ids=["port", "broker"])


def rows(text: str) -> list[list[str]]:
    """A table's words, line by line."""
    return [line.split() for line in text.splitlines()]


def run_on_terminal(gateway: Gateway, *arguments: str, env: Mapping[str, str] | None = None) -> str:
    """All that a subcommand sends to the terminal that has its standard output and error."""
    ours, theirs = pty.openpty()
    variables = environment({**gateway.env, "TERM": "xterm", "NO_COLOR": "", **(env or {})})
    shown = b""
    with subprocess.Popen([str(gateway.program), "-c", str(gateway.write()), *arguments],
                          stdout=theirs, stderr=theirs, env=variables) as child:
        os.close(theirs)
        with suppress(OSError):  # EIO once the child has gone
            while more := os.read(ours, 4096):
                shown += more
        os.close(ours)
        assert child.wait(TIMEOUT) == 0, shown
    return shown.decode()
