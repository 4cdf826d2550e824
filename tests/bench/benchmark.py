"""Measures Flowgate against the wire's limit and a pymodbus loop, and prints a Markdown table."""

from __future__ import annotations

import argparse
import math
import os
import platform
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Callable, Iterator, Sequence

import workloads
from polling import POLL_LIMIT, Observation, Plant, observe


@dataclass(frozen=True)
class Row:
    work: str
    form: str  # how its figures are printed
    target: float
    flowgate: Sequence[float]  # one figure a trial
    baseline: Sequence[float] = ()
    at_least: bool = False

    def _cell(self, figures: Sequence[float]) -> str:
        if not figures:
            return ""
        low, middle, high = map(self.form.format, (min(figures), median(figures), max(figures)))
        return middle if low == high else f"{middle} ({low.split()[0]}–{high.split()[0]})"

    def __str__(self) -> str:
        ours, theirs = median(self.flowgate), median(self.baseline or [0])
        met = ours >= self.target if self.at_least else ours <= self.target
        cells = [self.work, f"{'≥' if self.at_least else '≤'} {self.form.format(self.target)}",
                 self._cell(self.flowgate), "met" if met else "**missed**",
                 self._cell(self.baseline), f"{ours / theirs:.3f}" if theirs else ""]
        return f"| {' | '.join(cells)} |"


Trials = list[tuple[Observation, Observation]]
RATIO, MS, MB, COUNT = "{:.3f}", "{:.2f} ms", "{:.1f} MB", "{:,.0f}"
# For figures that turn on a tenth of a millisecond, which a busy host can double.
TRIALS = 5


def both(plant: Plant, seconds: float, baseline_seconds: float, trials: int = 1) -> Trials:
    """The baseline's rounds are all alike, so a shorter look at it will do."""
    return [(observe(plant, "flowgate", seconds), observe(plant, "baseline", baseline_seconds))
            for _ in range(trials)]


def compare(work: str, form: str, target: float, trials: Trials,
            figure: Callable[[Observation], float]) -> Row:
    return Row(work, form, target, [figure(ours) for ours, _ in trials],
               [figure(theirs) for _, theirs in trials])


def worst_round(seen: Observation) -> float:
    return max(seen.round_ratios())


def cpu_ms(seen: Observation) -> float:
    return 1000 * seen.cpu_per_poll()


def tight(_: bool) -> Iterator[Row]:
    trials = both(Plant(margin=0), 12, 8, TRIALS)
    yield compare("8 meters, `margin: 0ms`: round ÷ limit", "{:.4f}", 1.004, trials, worst_round)
    yield Row("The same: standby violations in all trials", COUNT, 0,
              [sum(ours.violations for ours, _ in trials)],
              [sum(theirs.violations for _, theirs in trials)])


def eight(_: bool) -> Iterator[Row]:
    trials = both(Plant(), 12, 8, TRIALS)
    yield compare("8 meters: round ÷ limit", RATIO, 1.02, trials, worst_round)
    yield compare("Interval far too short: longest wait ÷ limit", RATIO, 1.1, trials,
                  Observation.longest_wait_ratio)
    yield compare("Last byte of a reply to the subscriber, median", MS, 0.6, trials,
                  lambda seen: 1000 * seen.median_latency())
    yield compare("CPU time per poll", MS, 0.4, trials, cpu_ms)
    yield compare("Memory (PSS), 8 meters", MB, 4, trials, lambda seen: seen.after.pss_mb)


def full_bus(_: bool) -> Iterator[Row]:
    yield compare("31 meters: round ÷ limit", RATIO, 1.02, both(Plant(31), 17, 7), worst_round)


def dead(_: bool) -> Iterator[Row]:
    yield compare("8 live and 2 dead meters: round ÷ limit", RATIO, 1.06,
                  both(Plant(dead=2), 40, 11), worst_round)


def commands(_: bool) -> Iterator[Row]:
    delays = sorted(workloads.command_delays(100))
    yield Row("Command to its first byte on a full bus, p99", "{:.1f} ms", 1000 * POLL_LIMIT + 10,
              [1000 * delays[math.ceil(0.99 * len(delays)) - 1]])


def many_buses(_: bool) -> Iterator[Row]:
    trials = both(Plant(31, buses=16), 17, 7)
    yield compare("16 buses of 31: slowest round ÷ limit", RATIO, 1.02, trials, worst_round)
    yield compare("The same: memory (PSS)", MB, 20, trials, lambda seen: seen.after.pss_mb)
    yield compare("The same: CPU time per poll", MS, 0.4, trials, cpu_ms)


def replay(_: bool) -> Iterator[Row]:
    seen = workloads.replay(100_000)
    yield Row("Replay of 100,000 spooled readings, per second", COUNT, 5000, [seen.per_second],
              at_least=True)
    yield Row("Meanwhile: longest silence before a poll (102 ms when idle)", "{:.1f} ms", 112,
              [1000 * seen.longest_silence])


def history(full: bool) -> Iterator[Row]:
    if full:
        yield Row("6,600 history records on an idle bus ÷ limit", RATIO, 1.05,
                  [workloads.whole_history_ratio()])
    else:
        yield Row("History records on an idle bus, steady rate ÷ limit", RATIO, 1.05,
                  [workloads.steady_history_ratio()])


def idle(_: bool) -> Iterator[Row]:
    yield compare("Wake-ups a second between polls", "{:.1f}", 5, both(Plant(interval=60), 10, 5),
                  Observation.wakeups_per_second)


PARTS = {part.__name__: part for part in
         [tight, eight, full_bus, dead, commands, many_buses, replay, history, idle]}


def describe_machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
            f"Linux {platform.release()}; load {os.getloadavg()[0]:.2f} at the start")


def main() -> None:
    parser = argparse.ArgumentParser(prog="tests/bench/run", description=__doc__)
    parser.add_argument("--full", action="store_true",
                        help="fetch all 6,600 history records, which takes 10 minutes more")
    parser.add_argument("parts", nargs="*", metavar="PART",
                        help=f"{', '.join(PARTS)} (default: all)")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(sorted(unknown))}")

    print(describe_machine(), file=sys.stderr)
    print("| Work | Target | Flowgate | | Baseline | Flowgate ÷ baseline |")
    print("|---|---|---|---|---|---|", flush=True)
    for name in options.parts or PARTS:
        for row in PARTS[name](options.full):
            print(row, flush=True)


if __name__ == "__main__":
    main()
