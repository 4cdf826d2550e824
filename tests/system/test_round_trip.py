"""Every setting of every profile, at its limits and at seeded random values."""

import random
from dataclasses import replace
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

# Settings that change what others mean or hold, and some of those others.
ENTANGLED = ["conversion", "pulse_constant", "pulse_width", "alarm_high", "unit_system",
             "flow_unit", "total_unit", "total_constant", "low_flow_cutoff", "main_total_preset"]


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


def send(rig, commands):
    """All at once, for they are carried out in order. The results come back in that order."""
    since = rig.client.mark()
    for number, values in enumerate(commands):
        rig.client.publish("m/set", {"id": number, **{key: str(values[key]) for key in values}})
    results = rig.client.wait_for_count(len(commands), "m/result", since=since)
    return sorted((each.exact for each in results), key=lambda result: result["id"])


def without_storing(rig):
    """A store takes seconds; it has its own tests."""
    profile = (REPOSITORY / "conf/profiles/dwyer-uxf3.yaml").read_text()
    (rig.gateway.folder / "profiles").mkdir()
    (rig.gateway.folder / "profiles/uxf3.yaml").write_text(
        profile.replace("store: true", "store: false"))


def check_setting(rig, name, point, values, before, after):
    since = rig.sim.mark()
    beyond = [point["min"] - point["step"], point["max"] + point["step"]] if "step" in point else []
    results = send(rig, [*({**before, name: value} for value in values + beyond), *after])

    codes = [None] * len(values) + ["out_of_range"] * len(beyond) + [None] * len(after)
    assert [result.get("code") for result in results] == codes, (name, values, results)
    for value, result in zip(values, results):
        if not point.get("write_only"):
            assert value == "reset" or result["values"][name] == value, (name, value, result)
        elif name.endswith("_preset"):
            assert any(abs(total - value) < 1 for total in result["values"].values())

    writes = rig.sim.writes(since=since)
    assert len(writes) >= len(set(values)) - 1 and all(each.taken == each.count for each in writes)


def start_quick_rig(make_rig, meter):
    rig = make_rig([meter], start=False, sim={"paced": False}, bus={"margin": "0ms"}, access="all",
                   standby="0ms", timeout="500ms", interval="1h", history="off",
                   config={"homeassistant": {"discovery": False}})
    without_storing(rig)
    rig.start()
    return rig


@pytest.mark.parametrize("meter", METERS, ids=lambda meter: f"{meter.model}-{meter.diameter}")
def test_every_setting_round_trips(make_rig, meter):
    rig = start_quick_rig(make_rig, meter)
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
        # Back to the factory's value, so that each is judged by the same pipe and units.
        after = [{name: factory[name]}] if name in factory else []
        check_setting(rig, name, point, samples(name, point, generator), before, after)
    assert rig.sim.trespasses() == []


def random_command(points, generator):
    names = generator.sample([name for name in ENTANGLED if name in points], 3)
    command = {name: generator.choice(samples(name, points[name], generator))
               for name in names[:generator.randint(1, 3)]}
    return {**command, "total_mode": "stop"} if "total_mode" in points else command


@pytest.mark.parametrize("meter", [METERS[2], METERS[5], METERS[7]], ids=lambda meter: meter.model)
def test_after_any_command_all_that_was_published_agrees_with_a_fresh_read(make_rig, meter):
    rig = start_quick_rig(make_rig, replace(meter, frozen=True))
    generator = random.Random(meter.model)
    rig.client.wait_for("m/info")
    accepted = 0
    for _ in range(15):
        points = rig.client.messages("m/info")[-1].exact["points"]
        diagnostics = [name for name, point in points.items() if point["kind"] == "diagnostic"]
        command = random_command(points, generator)
        [result] = send(rig, [command])
        accepted += result["status"] == "ok"
        rig.client.command("m/get", generator.choice(diagnostics))
        told = [result["values"], *(rig.client.messages(topic)[-1].exact
                                    for topic in ("m/settings", "m/diagnostics"))]

        assert rig.client.command("m/get")["status"] == "ok"
        fresh = rig.client.messages("m/result")[-1].exact
        for name, value in (item for values in told for item in values.items()):
            assert name.startswith("clock") or value in (None, fresh["values"][name]), (
                name, command)
        assert result.get("units", {}).items() <= fresh["units"].items(), command
    assert accepted >= 5
