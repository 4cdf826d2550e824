"""What a process has used so far, as Linux counts it."""

from __future__ import annotations

import re
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Usage:
    time: float
    cpu: float  # seconds, in all threads
    wakeups: int
    pss_mb: float  # shared pages count in proportion
    private_mb: float  # heap, stacks and other anonymous memory
    descriptors: int


def _number(key: str, text: str) -> int:
    found = re.search(rf"^{key}:\s+(\d+)", text, re.MULTILINE)
    assert found, f"Linux does not report {key}"
    return int(found[1])


def usage_of(pid: int) -> Usage:
    folder = Path("/proc", str(pid))
    cpu_clock = ~pid << 3 | 2  # as clock_getcpuclockid(3) gives it, which Python lacks
    now, cpu = time.monotonic(), time.clock_gettime(cpu_clock)
    memory = (folder / "smaps_rollup").read_text()
    wakeups = sum(_number("voluntary_ctxt_switches", status.read_text())
                  for status in folder.glob("task/*/status"))
    return Usage(now, cpu, wakeups, _number("Pss", memory) * 1024 / 1e6,
                 _number("Anonymous", memory) * 1024 / 1e6, len(list(folder.glob("fd/*"))))
