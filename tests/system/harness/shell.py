"""For tests of the command-line tools: both ways to a meter, and a terminal to run in."""

from __future__ import annotations

import os
import pty
import subprocess
import termios
from contextlib import suppress
from dataclasses import replace
from typing import Any, Callable, Mapping, Sequence

import pytest

from .gateway import Gateway, Rig
from .process import REPOSITORY, TIMEOUT, environment
from .simulator import SimMeter

# With the service running the tools must go through the broker; without it they take the port.
both_ways = pytest.mark.parametrize("service", [False, True], ids=["port", "broker"])


def quick_rig(make_rig: Callable[..., Rig], meters: Sequence[SimMeter], service: bool = False,
              **keys: Any) -> Rig:
    """A rig without wire times or standby, whose UXF3 stores in 50 ms in place of 2 s.

    Its timeout is long, for a loaded machine: shorten it where a meter is to be silent.
    """
    meters = [replace(meter, store_ms=20) if meter.model == "dwyer-uxf3" else meter
              for meter in meters]
    rig = make_rig(meters, start=False, sim={"paced": False}, bus={"margin": "0ms"},
                   **{"standby": "0ms", "timeout": "2s", **keys})
    if any(meter.store_ms for meter in meters):
        profile = (REPOSITORY / "conf/profiles/dwyer-uxf3.yaml").read_text(encoding="utf-8")
        (rig.gateway.folder / "profiles").mkdir()
        (rig.gateway.folder / "profiles/uxf3.yaml").write_text(
            profile.replace("takes: 2s", "takes: 50ms"), encoding="utf-8")
    return rig.start() if service else rig


def rows(text: str) -> list[list[str]]:
    """A table's words, line by line."""
    return [line.split() for line in text.splitlines()]


def run_on_terminal(gateway: Gateway, *arguments: str, env: Mapping[str, str] | None = None,
                    columns: int = 200) -> str:
    """All that a subcommand sends to the terminal that has its standard output and error."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, columns))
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
