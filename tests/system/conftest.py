"""Fixtures for the system tests. What they start is stopped afterwards, and must end cleanly.

    def test_a_setting_is_written(make_rig):
        rig = make_rig([SimMeter("boiler", "aichi-ux-uz", frozen=True)])
        assert rig.client.command("boiler/moving_average/set", "8")["status"] == "ok"
        assert rig.sim.get("boiler", 0x0109) == [8]

A failed test prints the logs of its gateways and brokers.
"""

import itertools
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Callable, Iterator, Sequence

import pytest

pytest.register_assert_rewrite("harness")

from harness import Broker, Client, Gateway, Rig, SimMeter, Simulator, bus_config  # noqa: E402

LOG_LINES_SHOWN = 150


@pytest.fixture
def cleanup() -> Iterator[ExitStack]:
    """Undoes things in the reverse order of their making."""
    with ExitStack() as stack:
        yield stack


def print_logs(owner: Broker | Gateway) -> None:
    for run in owner.runs:
        print(f"--- {owner.folder.name}, process {run.pid}", *run.lines[-LOG_LINES_SHOWN:],
              sep="\n")


@pytest.fixture
def make_broker(tmp_path: Path, cleanup: ExitStack) -> Callable[..., Broker]:
    """make_broker(extra="", start=True, **Broker's keywords)"""
    numbers = itertools.count(1)

    def make(extra: str = "", *, start: bool = True, **keywords: Any) -> Broker:
        broker = Broker(tmp_path / f"broker-{next(numbers)}", extra, **keywords)
        cleanup.callback(print_logs, broker)
        cleanup.callback(broker.stop)
        return broker.start() if start else broker
    return make


@pytest.fixture
def broker(make_broker: Callable[..., Broker]) -> Broker:
    return make_broker()


@pytest.fixture
def make_client(cleanup: ExitStack) -> Callable[..., Client]:
    """make_client(broker, **Client's keywords)"""
    return lambda broker, **keywords: cleanup.enter_context(Client(broker.port, **keywords))


@pytest.fixture
def client(broker: Broker, make_client: Callable[..., Client]) -> Client:
    return make_client(broker)


@pytest.fixture
def make_simulator(cleanup: ExitStack) -> Callable[..., Simulator]:
    """make_simulator(meters, **Simulator's keywords)"""
    return lambda meters, **keywords: cleanup.enter_context(Simulator(meters, **keywords))


@pytest.fixture
def make_gateway(tmp_path: Path, cleanup: ExitStack) -> Callable[..., Gateway]:
    """make_gateway(broker, buses, **top-level keys); not yet started."""
    numbers = itertools.count(1)

    def make(broker: Broker, buses: Sequence[dict[str, Any]] = (), **keys: Any) -> Gateway:
        gateway = Gateway(tmp_path / f"gateway-{next(numbers)}", broker, buses, **keys)
        cleanup.callback(print_logs, gateway)
        cleanup.callback(gateway.close)
        return gateway
    return make


@pytest.fixture
def make_rig(make_simulator: Callable[..., Simulator], make_broker: Callable[..., Broker],
             make_client: Callable[..., Client],
             make_gateway: Callable[..., Gateway]) -> Callable[..., Rig]:
    """make_rig(meters, start=True, broker=None, sim={}, bus={}, config={}, **keys of each meter)

    `sim` holds Simulator's keywords, `bus` keys of the bus, and `config` top-level keys.
    """
    def make(meters: Sequence[SimMeter], *, start: bool = True, broker: Broker | None = None,
             sim: dict[str, Any] | None = None, bus: dict[str, Any] | None = None,
             config: dict[str, Any] | None = None, **meter_keys: Any) -> Rig:
        simulator = make_simulator(meters, **(sim or {}))
        broker = broker or make_broker()
        client = make_client(broker)
        buses = [{**bus_config(simulator, **meter_keys), **(bus or {})}]
        rig = Rig(simulator, broker, client, make_gateway(broker, buses, **(config or {})))
        return rig.start() if start else rig
    return make
