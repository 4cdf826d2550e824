"""Every setting of every profile, at its limits and at seeded random values."""

import random
from decimal import Decimal

import pytest

from harness import REPOSITORY, SimMeter

METERS = [
    SimMeter("m", "aichi-ux-15-25"),
    SimMeter("m", "aichi-ux-uz", pressure_sensor=False, series="ux", diameter=25),
    SimMeter("m", "aichi-ux-uz", pressure_sensor=True, series="uz", diameter=50),
    SimMeter("m", "aichi-as-we", diameter=40),
    SimMeter("m", "aichi-as-we", diameter=100),
    SimMeter("m", "aichi-as-w", diameter=25, frozen=True),
    SimMeter("m", "aichi-as-c", diameter=150, frozen=True),
    SimMeter("m", "dwyer-uxf3", store_ms=1),
]
# The meter itself judges the flow settings by its pipe, and which pulse widths suit a constant.
FLOW_LIMITS_M3_H = {"full_scale_1": (10, 1000), "full_scale_2": (10, 1000)}
OTHER_FLOW_LIMITS_M3_H = (0, 150)
FIRST = {
    "pipe_sound_velocity": {"pipe_material": "other"},
    "lining_sound_velocity": {"lining_material": "other"},
    "display_1_point": {"display_1": "flow"},
    "display_2_point": {"display_2": "flow"},
}


def samples(name, point, generator):
    if point["type"] == "boolean":
        return [True, False]
    if point["type"] == "choice":
        return point["choices"]
    if "step" in point:
        low, high, step = (Decimal(point[key]) for key in ("min", "max", "step"))
        steps = int((high - low) / step)
        return [high, low, *(low + step * generator.randint(0, steps) for _ in range(3))]
    low, high = ((point["min"], point["max"]) if "max" in point
                 else FLOW_LIMITS_M3_H.get(name, OTHER_FLOW_LIMITS_M3_H))
    randoms = (generator.uniform(float(low), float(high)) for _ in range(3))
    return [high, low, *(Decimal(repr(each)) for each in randoms)]


def send(rig, values):
    since = rig.client.mark()
    rig.client.publish("m/set", {name: str(value) for name, value in values.items()})
    return rig.client.wait_for("m/result", since=since).exact


def without_storing(rig):
    """A store takes seconds; it has its own tests."""
    profile = (REPOSITORY / "conf/profiles/dwyer-uxf3.yaml").read_text()
    (rig.gateway.folder / "profiles").mkdir()
    (rig.gateway.folder / "profiles/uxf3.yaml").write_text(
        profile.replace("store: true", "store: false"))


def check_write_only(rig, name, value, result):
    write = rig.sim.writes()[-1]
    assert write.taken == write.count
    if name.endswith("_preset"):
        assert any(abs(total - value) < 1 for total in result["values"].values())


def check_setting(rig, name, point, values, before):
    if before:
        assert send(rig, before)["status"] == "ok"
    since = rig.sim.mark()
    for value in values:
        result = send(rig, {name: value})
        assert result["status"] == "ok", (name, value, result)
        if point.get("write_only"):
            check_write_only(rig, name, value, result)
        elif value != "reset":
            assert result["values"][name] == value, (name, value, result)
    assert rig.sim.writes(since=since), f"{name} was never written"

    if "step" in point:
        for beyond in (point["min"] - point["step"], point["max"] + point["step"]):
            assert send(rig, {name: beyond})["code"] == "out_of_range", (name, beyond)


@pytest.mark.parametrize("meter", METERS, ids=lambda meter: f"{meter.model}-{meter.diameter}")
def test_every_setting_round_trips(make_rig, meter):
    rig = make_rig([meter], start=False, sim={"paced": False}, bus={"margin": "0ms"}, access="all",
                   standby="0ms", timeout="500ms", interval="1h", history="off",
                   config={"homeassistant": {"discovery": False}})
    without_storing(rig)
    rig.start()
    generator = random.Random(f"{meter.model} {meter.diameter}")
    factory = rig.client.wait_for("m/settings").exact
    points = rig.client.wait_for("m/info").exact["points"]
    settings = {name: point for name, point in points.items() if point["kind"] == "setting"}
    assert len(settings) >= 18

    for name, point in settings.items():
        before = dict(FIRST.get(name, {}))
        if "total_mode" in settings and name != "total_mode":
            before["total_mode"] = "stop"
        elif name == "pulse_width":
            before["pulse_constant"] = 10000
        check_setting(rig, name, point, samples(name, point, generator), before)
        if name in factory:  # so that each is judged by the same pipe and units
            assert send(rig, {name: factory[name]})["status"] == "ok", name
    assert rig.sim.trespasses() == []
