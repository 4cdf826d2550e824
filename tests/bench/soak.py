"""Polls every model through random faults, and checks each published value against the truth."""

from __future__ import annotations

import argparse
import bisect
import json
import sys
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import Any

from harness import SimMeter, Simulator, bus_config
from harness.simulator import Exchange, FaultKind
from stage import Arrival, Stage, set_stage
from truth import Values, agrees, readings_in
from usage import Usage, usage_of

BUSES = 12
METERS = [
    SimMeter("small", "aichi-ux-15-25", 1),
    SimMeter("plain", "aichi-ux-uz", 2),
    SimMeter("switched", "aichi-ux-uz", 3, pressure_sensor=True),
    SimMeter("we", "aichi-as-we", 4, diameter=80),
    SimMeter("w", "aichi-as-w", 5, diameter=150),
    SimMeter("c", "aichi-as-c", 6, diameter=25),
    SimMeter("water", "dwyer-uxf3", 7),
    SimMeter("text", "dwyer-uxf3-ascii", 8),
]
TIMING = {"interval": "100ms", "timeout": "30ms", "standby": "0ms"}

FAULT_SHARE = 0.10
FAULTS: dict[FaultKind, dict[str, Any]] = {
    "silent": {}, "late": {"ms": 120}, "bad_crc": {}, "truncated": {}, "wrong_address": {},
    "noise_before": {"size": 3}, "noise_after": {"size": 3}, "pieces": {"size": 12, "ms": 20},
    "exception": {}, "babble": {"ms": 60},
}
# Function, address and words of a family's first total, which now and then reads as zero.
TOTALS = {"aichi-ux": (3, 0x0204, 3), "aichi-as": (3, 0x0207, 2), "dwyer-ux": (4, 0x000C, 4)}
ZERO_TOTAL_SHARE = 0.002
MEMORY_GROWTH_ALLOWED_MB = 0.25


def inject_faults(simulator: Simulator) -> None:
    # Each fault sees only the queries that the earlier ones have spared.
    share = FAULT_SHARE / len(FAULTS)
    for earlier, (kind, keys) in enumerate(FAULTS.items()):
        simulator.inject(kind, rate=share / (1 - earlier * share), **keys)
    for meter in simulator.meters:
        function, register, width = TOTALS[meter.model[:8]]
        simulator.inject("override", meter=meter.name, function=function, register=register,
                         words=[0] * width, rate=ZERO_TOTAL_SHARE)


def run(stage: Stage, pid: int, count: int) -> list[Usage]:
    """Meanwhile someone keeps switching conversion at one meter's keys on every bus."""
    samples: list[Usage] = []
    while (done := sum(len(simulator.exchanges()) for simulator in stage.buses)) < count:
        print(f"\r{done:,} exchanges", end="", file=sys.stderr)
        time.sleep(5)
        samples.append(usage_of(pid))
        for bus, simulator in enumerate(stage.buses):
            simulator.set(f"switched{bus}", 0x010F, len(samples) // 4 % 2)
    print(file=sys.stderr)
    return samples


@dataclass
class Verdict:
    values: int = 0
    wrong: int = 0

    def count(self, right: bool, arrival: Arrival, name: str) -> None:
        self.values += 1
        self.wrong += not right
        if not right and self.wrong <= 20:
            print(f"wrong {name}: {arrival}", file=sys.stderr)


class Truth:
    """Every reading that one meter gave, by name, with the time of its query."""

    def __init__(self, meter: SimMeter, exchanges: list[Exchange]) -> None:
        self.times: dict[str, list[float]] = defaultdict(list)
        self.replies: dict[str, list[Values]] = defaultdict(list)
        for exchange in exchanges:
            values = readings_in(meter, exchange) if exchange.reply else {}
            for name in values:
                self.times[name].append(exchange.time)
                self.replies[name].append(values)

    def holds(self, name: str, state: dict[str, Any], moment: float) -> bool:
        """Whether the last reply before `moment`, which is cut to milliseconds, held all this."""
        first = bisect.bisect(self.times[name], moment - 0.001) - 1
        last = bisect.bisect(self.times[name], moment + 0.002)
        return any(all(agrees(key, state[key], true) for key, true in reply.items())
                   for reply in self.replies[name][max(first, 0):last])


def check_meter(verdict: Verdict, truth: Truth, arrivals: list[Arrival], utc_offset: float) -> None:
    published: dict[str, set[Decimal]] = defaultdict(set)
    for arrival in (each for each in arrivals if each.leaf in ("state", "backlog")):
        state = json.loads(arrival.payload, parse_float=Decimal)
        moment = datetime.fromisoformat(state["time"]).timestamp() - utc_offset
        for name in state.keys() - {"time", "errors", "units"}:
            verdict.count(truth.holds(name, state, moment), arrival, name)
            published[name].add(state[name])
    for arrival in (each for each in arrivals if each.leaf in published):
        verdict.count(Decimal(arrival.payload) in published[arrival.leaf], arrival, arrival.leaf)


def check(stage: Stage, arrivals: list[Arrival]) -> Verdict:
    by_meter = defaultdict(list)
    for arrival in arrivals:
        by_meter[arrival.meter].append(arrival)
    verdict = Verdict()
    for simulator in stage.buses:
        for meter in simulator.meters:
            before = verdict.values
            check_meter(verdict, Truth(meter, simulator.exchanges(meter.name)),
                        by_meter[meter.name], stage.subscriber.utc_offset)
            assert verdict.values > before, f"{meter.name} published nothing"
    return verdict


def report(stage: Stage, samples: list[Usage]) -> bool:
    """Prints a Markdown table; True if the soak is passed."""
    exchanges = [each for simulator in stage.buses for each in simulator.exchanges()]
    faults = Counter(each.fault for each in exchanges if each.fault)
    arrivals = stage.subscriber.arrivals()
    verdict = check(stage, arrivals)
    readings = sum(each.leaf in ("state", "backlog") for each in arrivals)
    writes = sum(each.is_write for each in exchanges)
    trespasses = sum(each.system_area for each in exchanges)
    warm, last = samples[len(samples) // 5], samples[-1]
    rows = {
        "Exchanges": f"{len(exchanges):,} in {(exchanges[-1].time - exchanges[0].time):.0f} s",
        "Faults injected": f"{faults.total():,}, of which {faults['override']:,} zero totals",
        "Readings published": f"{readings:,}",
        "Values checked": f"{verdict.values:,}",
        "Wrong values": f"{verdict.wrong:,}",
        "Writes; reads of system addresses": f"{writes}; {trespasses}",
        "Private memory after a fifth of the run, and at its end":
            f"{warm.private_mb:.2f} MB, {last.private_mb:.2f} MB",
        "Descriptors, likewise": f"{warm.descriptors}, {last.descriptors}",
    }
    print("| Soak | |\n|---|---|", *(f"| {key} | {text} |" for key, text in rows.items()), sep="\n")
    return (verdict.wrong == writes == trespasses == 0 and last.descriptors <= warm.descriptors
            and last.private_mb - warm.private_mb <= MEMORY_GROWTH_ALLOWED_MB)


def main() -> int:
    parser = argparse.ArgumentParser(prog="tests/bench/run soak", description=__doc__)
    parser.add_argument("--exchanges", type=int, default=100_000, metavar="N")
    options = parser.parse_args()

    buses = [[replace(meter, name=f"{meter.name}{bus}") for meter in METERS]
             for bus in range(BUSES)]
    with set_stage(buses, ["+"], paced=False) as stage:
        for simulator in stage.buses:
            inject_faults(simulator)
        gateway = stage.make_gateway([bus_config(simulator, f"bus{number}", **TIMING)
                                      for number, simulator in enumerate(stage.buses)]).start()
        samples = run(stage, gateway.process.pid, options.exchanges)
        gateway.stop()
        time.sleep(1)  # for the last messages to reach the subscriber
        return 0 if report(stage, samples) else 1


if __name__ == "__main__":
    sys.exit(main())
