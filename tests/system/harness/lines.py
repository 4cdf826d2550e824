"""What the tests of serial lines and network links share."""

import json
import os
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

from .client import Client
from .gateway import Gateway
from .simulator import SimMeter

BOILER = SimMeter("boiler", "aichi-ux-15-25", 1, frozen=True)
# What a frozen simulated meter holds.
BOILER_VALUES = {"flow": Decimal("12.5"), "temperature": Decimal("18.5"),
                 "total": Decimal("12345.6"), "trip_total": Decimal("345.6")}

# Two readings whose replies look alike: only the order on the wire tells them apart.
TWINS = {"name": "twins", "model": "twins", "address": 1, "interval": "300ms"}
TWINS_PROFILE = {
    "format": 1, "maker": "Test", "models": {"twins": {"title": "Twins", "medium": "other"}},
    "line": {"baud": [9600], "parity": "none"}, "addresses": {"range": "1..247"},
    "timing": {"read": "200ms", "standby": "100ms"},
    "readings": {"first": {"at": 0x0109}, "second": {"at": 0x0203}}}


def install_twins_profile(gateway: Gateway) -> None:
    (gateway.folder / "profiles").mkdir()
    (gateway.folder / "profiles" / "twins.yaml").write_text(json.dumps(TWINS_PROFILE))


def assert_readings_stay(client: Client, meter: str, values: dict[str, Any]) -> None:
    """Waits for two more readings. They, and all before them, must hold these values."""
    client.wait_for_count(2, f"{meter}/state", since=client.mark())
    for message in client.messages(f"{meter}/state"):
        assert {name: message.exact[name] for name in values} == values


def open_files(gateway: Gateway) -> set[str]:
    targets = set()
    for link in Path(f"/proc/{gateway.process.pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            targets.add(os.readlink(link))
    return targets


def bus_stats(client: Client) -> Any:
    since = client.mark()
    client.publish("stats/get")
    return client.wait_for("stats", since=since).json["buses"]["bus"]


def outcomes(client: Client, meter: str) -> Any:
    return bus_stats(client)["meters"][meter]["outcomes"]
