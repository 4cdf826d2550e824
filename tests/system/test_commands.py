"""Remote changes: what reaches the meter, and what the user is told."""

import json
import signal
from contextlib import contextmanager

import pytest

from harness import SimMeter
from harness.simulator import double_words

FAST = {"sim": {"paced": False}, "standby": "1ms", "timeout": "700ms", "history": "off"}
UX = SimMeter("m", "aichi-ux-uz", frozen=True, pressure_sensor=True)
AS = SimMeter("m", "aichi-as-w", 1, frozen=True)
UXF3 = SimMeter("m", "dwyer-uxf3", frozen=True, store_ms=300, initialise_ms=300)
UNITS = {"alarm_high": "m³/h", "full_scale_1": "m³/h", "pulse_constant": "L", "pulse_width": "ms",
         "damping": "s", "burnout_timer": "s"}


def ok(values, identifier=None):
    result = {"id": identifier, "status": "ok", "values": values}
    units = {name: UNITS[name] for name in values if name in UNITS}
    return {**result, "units": units} if units else result


def written(rig):
    return [(each.function, each.start, each.words) for each in rig.sim.writes()]


def results(rig, count, since=0):
    return [each.json for each in rig.client.wait_for_count(count, "m/result", since=since)]


@contextmanager
def held_back(rig):
    """What is published meanwhile reaches the gateway as one burst, however slow the test is."""
    rig.gateway.process.signal(signal.SIGSTOP)
    try:
        yield
    finally:
        rig.gateway.process.signal(signal.SIGCONT)


# One result, and the setting's topics

def test_a_setting_is_written_read_back_logged_and_published(make_rig):
    rig = make_rig([UX])
    assert rig.client.command("m/moving_average/set", "8") == ok({"moving_average": 8})

    [write] = rig.sim.writes()
    assert (write.function, write.start, write.words) == (0x06, 0x0109, [8])
    assert rig.sim.exchanges(since=write.number, function=0x03, start=0x0109)[0].words == [8]
    rig.client.wait_for("m/moving_average", "8")
    rig.client.wait_for("m/settings", lambda settings: settings.json["moving_average"] == 8)
    rig.gateway.wait_for_log("moving_average = 8: was 4, is 8")
    assert rig.sim.violations() == [] and len(rig.client.messages("m/result")) == 1


def test_the_result_also_goes_to_the_response_topic(make_rig):
    rig = make_rig([UX], **FAST)
    rig.client.publish("m/set", {"id": "42", "moving_average": 2}, response_topic="/replies/me",
                       correlation=b"\x00\x01")
    reply = rig.client.wait_for("/replies/me")
    assert (reply.json, reply.correlation) == (ok({"moving_average": 2}, "42"), b"\x00\x01")
    assert results(rig, 1) == [reply.json]


# Checked before the wire

def test_values_are_taken_as_people_send_them(make_rig):
    rig = make_rig([UX, SimMeter("w", "dwyer-uxf3", 2, store_ms=100)], **FAST)
    for text in ("8", "8.0", " 8\n", '"8"'):
        rig.sim.set("m", 0x0109, 4)
        assert rig.client.command("m/moving_average/set", text) == ok({"moving_average": 8})
    for text in ("on", "true", "1", "ON"):
        rig.sim.set("m", 0x0119, 0)
        assert rig.client.command("m/pressure_averaging/set", text)["values"]["pressure_averaging"]
    assert rig.client.command("m/gas_type/set", "Propane") == ok({"gas_type": "propane"})
    rig.sim.set("w", 0x0004, 1)
    assert rig.client.command("w/flow_unit/set", "m3/h")["values"]["flow_unit"] == "m³/h"
    assert rig.sim.get("w", 0x0004) == [8]


def test_a_bad_command_gets_a_clear_error_and_writes_nothing(make_rig):
    rig = make_rig([UX], **FAST)
    cases = [
        ("moving_average/set", "17", "out_of_range", "moving_average must be 1 to 16, got 17"),
        ("low_flow_cutoff/set", "6.01", "out_of_range", "6.00"),
        ("alarm_high/set", "1.25", None, "0.1"),
        ("pulse_constant/set", "1", None, "10000"),
        ("working_pressure/set", "5", "unknown_point", "no working_pressure"),
        ("moving_avrage/set", "5", "unknown_point", "moving_average"),
        ("flow/set", "5", "unknown_point", "only be read"),
        *(("moving_average/set", text, "invalid", "moving_average")
          for text in ("1,5", "12abc", "NaN", "")),
        ("set", '{"moving_average": 8', "invalid", "JSON"),
        ("set", '{"moving_average": 8, "alarm_low": -1}', "out_of_range", "alarm_low"),
        ("set", json.dumps({"moving_average": 8, "id": "x" * 16384}), "invalid", "16"),
    ]
    for topic, payload, code, hint in cases:
        result = rig.client.command(f"m/{topic}", payload)
        assert result["code"] in ([code] if code else ["invalid", "out_of_range"]), result
        assert hint in result["message"] and result["values"] == {}, result
    assert rig.sim.writes() == [] and len(rig.client.messages("m/result")) == len(cases)


def test_the_range_follows_the_diameter_that_the_meter_tells(make_rig):
    rig = make_rig([SimMeter("m", "aichi-as-c", 1, diameter=25)], **FAST)
    assert rig.client.command("m/low_flow_cutoff/set", "0.71")["code"] == "out_of_range"
    assert rig.client.command("m/low_flow_cutoff/set", "0.7")["status"] == "ok"
    assert written(rig) == [(0x06, 0x0109, [0x0046])]


# The meters' quirks

def test_both_words_of_a_value_go_in_one_request(make_rig):
    rig = make_rig([UX], **FAST)
    assert rig.client.command("m/alarm_high/set", "3903.0") == ok({"alarm_high": 3903.0})
    assert written(rig) == [(0x10, 0x0103, [0x0000, 0x9876])]


def test_a_write_that_resets_another_goes_first_and_shows_it(make_rig):
    rig = make_rig([UX, SimMeter("as", "aichi-as-we", 2)], **FAST)
    rig.sim.set("m", 0x0101, 2)
    assert (rig.client.command("m/set", {"pulse_constant": 100, "conversion": False})
            == ok({"conversion": False, "pulse_constant": 100}))
    assert [start for _, start, _ in written(rig)] == [0x010F, 0x0101]
    assert (rig.client.command("m/conversion/set", "on")
            == ok({"conversion": True, "pulse_constant": 1000}))

    assert (rig.client.command("as/set", {"pulse_width": 125, "pulse_constant": 10000})
            == ok({"pulse_constant": 10000, "pulse_width": 125}))


def test_a_command_that_fails_halfway_reports_what_did_change(make_rig):
    rig = make_rig([AS], **FAST)
    result = rig.client.command("m/set", {"pulse_constant": 100, "pulse_width": 1000})
    assert (result["code"], result["values"]) == (
        "refused", {"pulse_constant": 100, "pulse_width": "duty_50"})
    assert "pulse_width" in result["message"]


@pytest.mark.parametrize("meter, name", [(UX, "moving_average"), (UXF3, "damping")])
def test_a_write_that_is_acknowledged_but_not_kept_is_no_success(make_rig, meter, name):
    rig = make_rig([meter], **FAST)
    before = rig.client.wait_for("m/settings").json[name]
    rig.sim.inject("ignore_write", function=0x06 if meter is UX else 0x10)
    result = rig.client.command(f"m/{name}/set", "9")
    assert (result["code"], result["values"]) == ("refused", {name: before})
    assert len(rig.sim.writes()) == 1


def test_the_uxf3s_refusals_inside_normal_replies_are_seen(make_rig):
    rig = make_rig([UXF3], access="all", **FAST)
    result = rig.client.command("m/full_scale_1/set", "1000000")
    assert result["code"] == "refused" and result["values"]["full_scale_1"] != 1000000
    rig.sim.inject("refuse", function=0x06)
    assert rig.client.command("m/test_current/set", "50")["code"] == "refused"
    assert [each.outcome for each in rig.sim.writes()] == ["refused", "refused"]


def test_a_burst_is_stored_once_while_other_meters_are_polled(make_rig):
    rig = make_rig([SimMeter("m", "dwyer-uxf3"), SimMeter("other", "aichi-ux-15-25", 2)],
                   timeout="700ms")
    burst = {"damping": 12.5, "full_scale_1": 300.0, "burnout_timer": 20, "id_number": 77}
    with held_back(rig):
        for name, value in burst.items():
            rig.client.publish(f"m/{name}/set", str(value))

    assert results(rig, 4) == [ok({name: value}) for name, value in burst.items()]
    [store] = rig.sim.exchanges(start=0x0150, function=0x06)
    finished = rig.sim.exchanges(start=0x0150, function=0x03)[-1]
    assert finished.words == [0] and finished.time < rig.client.messages("m/result")[0].time
    assert [each for each in rig.sim.exchanges("other") if store.time < each.time < finished.time]
    rig.sim.power_cycle("m")
    assert rig.sim.get("m", 0x0000) + rig.sim.get("m", 0x0008, 4) == [125, *double_words(300)]


def test_a_command_during_the_store_waits_for_it(make_rig):
    rig = make_rig([SimMeter("m", "dwyer-uxf3")], **FAST)
    rig.client.publish("m/damping/set", "1")
    rig.sim.wait_for_exchanges(1, start=0x0150)
    rig.client.publish("m/damping/set", "2")
    assert results(rig, 2) == [ok({"damping": 1}), ok({"damping": 2})]
    assert rig.sim.exchanges(outcome="busy") == [] and rig.sim.get("m", 0, bank="stored") == [20]


@pytest.mark.parametrize("fault", ["lost_reply", "silent"])
def test_a_store_whose_reply_is_lost_happens_once(make_rig, fault):
    rig = make_rig([SimMeter("m", "dwyer-uxf3")], **FAST)
    rig.sim.inject(fault, function=0x06, start=0x0150)
    assert rig.client.command("m/damping/set", "1") == ok({"damping": 1})
    assert rig.sim.stores("m") == 1


def test_a_store_that_failed_is_made_up_for_even_after_a_restart(make_rig):
    rig = make_rig([UXF3], **FAST)
    rig.sim.inject("refuse", function=0x06, start=0x0150, count=None)
    result = rig.client.command("m/damping/set", "1")
    assert result["code"] == "timeout" and "power-off" in result["message"]

    rig.gateway.stop()
    rig.sim.clear_faults()
    rig.start()
    rig.gateway.wait_for_log("may not be stored")
    assert rig.client.command("m/damping/set", "1") == ok({"damping": 1})
    assert rig.sim.get("m", 0, bank="stored") == [10] and rig.sim.stores("m") == 1


def test_a_store_that_failed_is_made_up_for_from_a_shell_too(make_rig):
    rig = make_rig([UXF3], **FAST)
    rig.gateway.stop()
    rig.sim.inject("refuse", function=0x06, start=0x0150, count=None)
    rig.gateway.run("set", "m", "damping=1", status=1)
    rig.sim.clear_faults()
    for _ in range(2):
        rig.gateway.run("set", "m", "damping=1")
        assert rig.sim.get("m", 0, bank="stored") == [10] and rig.sim.stores("m") == 1


def test_total_settings_need_the_totaliser_stopped(make_rig):
    rig = make_rig([UXF3], **FAST)
    result = rig.client.command("m/total_unit/set", "L")
    assert result["status"] == "error" and rig.sim.writes() == []
    assert "total_mode" in result["message"] and "stop" in result["message"]

    result = rig.client.command("m/set", {"total_unit": "L", "total_mode": "stop"})
    assert (result["status"], result["values"]["total_unit"]) == ("ok", "L")
    result = rig.client.command("m/set", {"total_mode": "start", "pulse_width": 200})
    assert (result["status"], result["values"]["total_mode"]) == ("ok", "start")
    assert [start for _, start, _ in written(rig)] == [0x42, 0x40, 0x150, 0x54, 0x42, 0x150]
    rig.client.wait_for("m/state", lambda state: state.json["units"]["total"] == "L")


def test_a_result_gives_the_totals_in_the_unit_that_the_command_set_last(make_rig):
    rig = make_rig([UXF3], **FAST)
    rig.sim.measure("m", total=12.5)
    result = rig.client.command("m/set", {"total_mode": "stop", "total_unit": "L"})
    assert (result["values"]["total"], result["units"]["total"]) == (12500, "L")


def test_a_diagnostic_from_before_a_write_is_not_decoded_by_the_new_scale(make_rig):
    rig = make_rig([UX], **FAST)
    rig.sim.measure("m", total=1234.5, trip_total=12.5)
    before = rig.client.command("m/get", "diagnostics")["values"]
    assert before == {"display_total": 1234.5, "display_trip_total": 12.5}

    converts = rig.client.command("m/get", "conversion")["values"]["conversion"]
    assert rig.client.command("m/set", {"conversion": not converts})["status"] == "ok"
    since = rig.client.mark()
    rig.client.command("m/get", "display_trip_total")
    after = rig.client.wait_for("m/diagnostics", since=since).json
    assert after == {"display_total": None, "display_trip_total": 12.5}


def test_a_value_is_checked_by_the_unit_system_that_the_same_command_sets(make_rig):
    rig = make_rig([UXF3], **FAST)
    result = rig.client.command("m/set", {"outside_diameter": 4.5001, "flow_unit": "gal/min",
                                          "unit_system": "english", "total_mode": "stop"})
    assert result["status"] == "ok", result
    assert rig.sim.get("m", 0x00D2, 2) + rig.sim.get("m", 0x0004) == [0, 45001, 1]


def test_actions_reach_the_meter_as_the_manuals_print_them(make_rig):
    rig = make_rig([UXF3, SimMeter("ux", "aichi-ux-15-25", 2)], access="all", **FAST)
    assert rig.client.command("ux/clear_alarm/set", "PRESS") == ok({})
    assert rig.client.command("m/zero_adjust/set") == ok({})
    assert rig.client.command("m/cancel_test/set") == ok({})
    alarm, zero, store, cancel = rig.sim.writes()
    assert alarm.request[:6].hex(" ") == "02 05 03 00 00 00"
    assert zero.request.hex(" ") == "01 06 01 40 00 01 48 22"
    assert (store.start, cancel.start) == (0x0150, 0x0166)


def test_memory_initialise_is_waited_out_and_shows_the_factory_settings(make_rig):
    rig = make_rig([SimMeter("m", "dwyer-uxf3", frozen=True)], access="all", **FAST)
    factory = rig.client.wait_for("m/settings").json["damping"]
    rig.sim.set("m", 0x0000, 333)
    result = rig.client.command("m/initialise_memory/set")
    assert (result["status"], result["values"]["damping"]) == ("ok", factory)
    assert rig.sim.stores("m") == 0 and rig.client.messages("m/status", "offline") == []


@pytest.mark.parametrize("diameter, total, words", [(80, 12345678.9, [1, 2345, 6789]),
                                                    (100, 1234567890, [12, 3456, 7890])])
def test_a_preset_is_confirmed_by_the_total_that_it_sets(make_rig, diameter, total, words):
    rig = make_rig([SimMeter("m", "aichi-as-w", 1, frozen=True, diameter=diameter)], access="all",
                   **FAST)
    result = rig.client.command("m/main_total_preset/set", str(total))
    assert result["status"] == "ok" and total in result["values"].values()
    assert written(rig) == [(0x10, 0x0118, words)]


# No needless write, and no unasked one

@pytest.mark.parametrize("meter, name, register", [(UX, "moving_average", 0x0109),
                                                   (UXF3, "burnout_timer", 0x001C)])
def test_only_a_fresh_read_decides_whether_a_write_is_needed(make_rig, meter, name, register):
    rig = make_rig([meter], **FAST)
    published = rig.client.wait_for("m/settings").json[name]
    rig.sim.set("m", register, 13)
    assert rig.client.command(f"m/{name}/set", "13") == ok({name: 13})
    assert rig.sim.writes() == []

    assert rig.client.command(f"m/{name}/set", str(published)) == ok({name: published})
    assert rig.sim.get("m", register) == [published]


def test_a_retained_command_is_never_carried_out(make_rig):
    rig = make_rig([UX], start=False, **FAST)
    rig.client.publish("m/moving_average/set", "9", retain=True)
    rig.client.publish("m/alarm_low/set", "9")  # must not wait at the broker either
    rig.start()
    rig.client.publish("m/clear_alarm/set", "PRESS", retain=True)
    assert [each["code"] for each in results(rig, 2)] == ["retained", "retained"]

    rig.client.publish("m/clear_alarm/set", "", retain=True)
    assert rig.client.command("m/get", "readings")["status"] == "ok"
    assert len(rig.client.messages("m/result")) == 3 and rig.sim.writes() == []


def test_a_command_for_an_offline_meter_fails_and_is_not_kept(make_rig):
    rig = make_rig([UX], **{**FAST, "retries": 0})
    rig.sim.power("m", False)
    rig.client.wait_for_next("m/status", "offline")
    assert rig.client.command("m/moving_average/set", "8")["code"] == "offline"
    since = rig.client.mark()
    rig.sim.power("m", True)
    rig.client.wait_for_count(2, "m/state", since=since)
    assert rig.sim.writes() == []


@pytest.mark.parametrize("fault, writes", [("lost_reply", 1), ("bad_crc", 1), ("silent", 2)])
def test_after_a_lost_reply_it_reads_back_before_trying_again(make_rig, fault, writes):
    rig = make_rig([UX], **FAST)
    rig.sim.inject(fault, function=0x06)
    assert rig.client.command("m/moving_average/set", "8") == ok({"moving_average": 8})
    steps = [each.function for each in rig.sim.exchanges(start=0x0109) if each.count == 1]
    assert steps.count(0x06) == writes and "6, 6" not in str(steps)


def test_a_write_that_never_gets_through_ends_in_timeout(make_rig):
    rig = make_rig([UX], retries=1, **FAST)
    rig.sim.inject("silent", function=0x06, count=None)
    result = rig.client.command("m/moving_average/set", "8")
    assert (result["code"], result["values"]) == ("timeout", {"moving_average": 4})
    assert len(rig.sim.writes()) == 2


def test_a_write_that_cannot_be_read_back_claims_no_value(make_rig):
    rig = make_rig([UX], retries=0, interval="1h", **FAST)
    rig.sim.inject("silent", function=0x03, start=0x0109, skip=1, count=None)
    result = rig.client.command("m/moving_average/set", "8")
    assert (result["code"], result["values"]) == ("timeout", {})


@pytest.mark.parametrize("meter, topic, payload, function", [
    (UX, "clear_alarm", "", 0x05), (UXF3, "total_mode", "reset", 0x10),
    (AS, "reverse_total_preset", "5", 0x10)])
def test_an_action_is_never_repeated(make_rig, meter, topic, payload, function):
    rig = make_rig([meter], access="all", **FAST)
    rig.sim.inject("silent", function=function)
    assert rig.client.command(f"m/{topic}/set", payload)["code"] == "timeout"
    assert len(rig.sim.exchanges(function=function)) == 1


# Access

def test_read_only_refuses_every_write_but_reads(make_rig):
    rig = make_rig([UX], access="read-only", **FAST)
    for topic, payload in [("moving_average/set", "8"), ("clear_alarm/set", ""),
                           ("set", {"alarm_low": 1})]:
        assert rig.client.command(f"m/{topic}", payload)["code"] == "forbidden"
    assert rig.client.command("m/get", "settings")["status"] == "ok" and rig.sim.writes() == []


@pytest.mark.parametrize("meter, dangerous", [
    (UX, {"address": 9, "baud": 4800, "gas_type": "air"}),
    (AS, {"address": 9, "baud": 4800, "main_total_preset": 1, "second_total_preset": 1,
          "reverse_total_preset": 1}),
    (UXF3, {"total_mode": "reset", "total_preset": 1, "initialise_memory": True,
            "zero_adjust": True, "zero_clear": True, "calibration_zero": 1, "calibration_span": 99,
            "trim_4ma": 100, "trim_20ma": 30000, "test_current": 5, "test_mode": True,
            "trigger_level": 20, "saturation": 5})])
def test_the_default_access_refuses_what_can_cut_off_or_falsify(make_rig, meter, dangerous):
    rig = make_rig([meter], **FAST)
    for name, value in dangerous.items():
        result = rig.client.command("m/set", {name: value})
        assert result["code"] == "forbidden" and "access: all" in result["message"], name
    assert rig.sim.writes() == []


def test_a_write_to_address_0_is_refused_beside_a_meter_of_another_make(make_rig):
    rig = make_rig([SimMeter("m", "aichi-as-w", 0), SimMeter("ux", "aichi-ux-15-25", 1)], **FAST)
    assert rig.client.command("m/moving_average/set", "8")["status"] == "ok"

    (rig.gateway.folder / "profiles").mkdir()
    (rig.gateway.folder / "profiles" / "other.yaml").write_text(
        "format: 1\nmaker: Other\nmodels: {other: {title: Other}}\n"
        "readings: {flow: {at: 0x0201}}\n")
    rig.gateway.meter("ux")["model"] = "other"
    rig.gateway.restart()
    rig.client.wait_for_next("m/state")
    result = rig.client.command("m/moving_average/set", "9")
    assert result["code"] == "forbidden" and "broadcast" in result["message"]
    assert len(rig.sim.writes()) == 1


# Address and baud rate

@pytest.mark.parametrize("name, value", [("address", 9), ("baud", 4800)])
@pytest.mark.parametrize("fault", [None, "lost_reply", "silent"])
def test_the_gateway_follows_a_move_and_remembers_it(make_rig, name, value, fault):
    rig = make_rig([UX], access="all", **FAST)
    if fault:
        rig.sim.inject(fault, function=0x06)
    assert rig.client.command(f"m/{name}/set", str(value)) == ok({name: value})
    assert rig.sim.status("m")[name] == value
    assert len(rig.sim.writes()) == (2 if fault == "silent" else 1)
    rig.client.wait_for("m/info", lambda info: info.json[name] == value)

    for agrees in (False, True):
        if agrees:
            rig.gateway.meter("m")[name] = value
        rig.gateway.stop()
        rig.start()
        assert bool(rig.gateway.log("configuration says")) != agrees


def test_an_address_in_use_is_refused(make_rig):
    rig = make_rig([UX, SimMeter("known", "aichi-ux-15-25", 2),
                    SimMeter("stranger", "aichi-as-we", 3)], start=False, access="all", **FAST)
    rig.gateway.config["buses"][0]["meters"].pop()
    rig.gateway.start()
    rig.client.wait_for("m/settings")
    for address in (2, 3):
        result = rig.client.command("m/set", {"moving_average": 8, "address": address})
        assert result["status"] == "error" and "in use" in result["message"]
    assert rig.sim.writes() == []


# Priority

def test_a_flood_gets_busy_and_one_result_each_while_polls_go_on(make_rig):
    rig = make_rig([SimMeter("m", "aichi-as-we", delay_ms=5)], interval="10ms", history="off")
    since = rig.sim.mark()
    with held_back(rig):
        for number in range(100):
            rig.client.publish("m/set", {"id": number, "moving_average": 1 + number % 16})

    answers = results(rig, 100)
    assert sorted(each["id"] for each in answers) == list(range(100))
    assert {each.get("code") for each in answers} == {None, "busy"}
    assert sum(each["status"] == "ok" for each in answers) >= 32

    def bus_time(exchanges):
        return sum(len(each.request) + len(each.reply) for each in exchanges)

    flood = rig.sim.exchanges(since=since)
    assert bus_time(each for each in flood if each.start == 0x01FF) >= bus_time(flood) / 2
