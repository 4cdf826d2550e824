"""backup and restore. The meter "old" is backed up, and "new" is fresh from the factory."""

import json
import re
import signal

import pytest
import yaml

from harness import SimMeter
from harness.shell import both_ways, rows
from harness.simulator import double_words, integer_words

TOTAL_UNIT, TOTAL_MODE, START = 0x0040, 0x0042, 0

# What a technician changes at the keys, in that order: the manuals' addresses and raw words.
UX = {0x0101: [2], 0x0102: [1], 0x0103: [0x0000, 0x9876], 0x0109: [9], 0x0116: [1]}
AS = {0x0102: [4], 0x0115: [4], 0x0101: [2345], 0x0105: [7], 0x0113: [3], 0x0109: [11]}
FAMILIES = {
    "aichi-ux-15-25": UX,
    "aichi-ux-uz": {0x010F: [1], **UX, 0x0110: [1234], 0x0117: [25]},
    "aichi-as-we": AS,
    "aichi-as-w": {**AS, 0x0123: [0xFFCE], 0x012F: [900], 0x0130: [100]},
    "aichi-as-c": AS,
    # A wider pipe, with a full scale that the factory's pipe does not allow.
    "dwyer-uxf3": {0x00D2: integer_words(31850, 2), 0x0004: [1], 0x0008: double_words(100000.5),
                   0x002C: double_words(0.1), 0x0000: [125], 0x00D6: [12], 0x00D8: [2345]},
}


@pytest.fixture
def make_pair(make_rig, tmp_path):
    """Returns the rig and the backup of "old", which has had these changes."""
    def make(model, changes, service=False, **keys):
        meters = [SimMeter(name, model, address, frozen=True,
                           store_ms=100 if model == "dwyer-uxf3" else None)
                  for address, name in enumerate(["old", "new"], 1)]
        rig = make_rig(meters, start=False, sim={"paced": False}, interval="1min", **keys)
        for register, words in changes.items():
            rig.sim.set("old", register, words)
        if service:
            rig.start()
        path = tmp_path / "old.yaml"
        path.write_text(rig.gateway.run("backup", "old").stdout, encoding="utf-8")
        return rig, path
    return make


def settings_of(rig, meter):
    settings = yaml.safe_load(rig.gateway.run("backup", meter).stdout)["settings"]
    return {name: value for name, value in settings.items() if name != "address"}


@pytest.mark.parametrize("model, service", [*((model, False) for model in FAMILIES),
                                            ("aichi-as-w", True), ("dwyer-uxf3", True)])
def test_a_fresh_meter_gets_the_same_settings(make_pair, model, service):
    rig, path = make_pair(model, FAMILIES[model], service)
    assert "new is restored" in rig.gateway.run("restore", "new", path).stderr

    bank = "stored" if model == "dwyer-uxf3" else "holding"
    for register, words in FAMILIES[model].items():
        assert rig.sim.get("new", register, len(words), bank) == words, hex(register)
    assert settings_of(rig, "new") == settings_of(rig, "old")
    assert rig.sim.status("new")["address"] == 2 and rig.sim.writes("old") == []
    assert rig.sim.stores("new") == (1 if model == "dwyer-uxf3" else 0)

    since = rig.sim.mark()
    assert "nothing to write" in rig.gateway.run("restore", "new", path).stderr
    assert rig.sim.writes(since=since) == []


def test_a_backup_is_readable_yaml_in_engineering_units(make_pair):
    rig, path = make_pair("aichi-ux-uz", FAMILIES["aichi-ux-uz"])
    text = path.read_text(encoding="utf-8")
    assert re.search(r"(?m)^  alarm_high: 3903\.0 +# m³/h$", text)
    assert re.search(r"(?m)^  address: 1 +# not restored", text)
    backup = yaml.safe_load(text)
    assert (backup["format"], backup["model"]) == (1, "aichi-ux-uz")
    assert backup["settings"]["gas_type"] == "propane" and backup["settings"]["conversion"] is True

    path.write_text(rig.gateway.run("backup", "old", "--json").stdout, encoding="utf-8")
    assert json.loads(path.read_bytes())["settings"] == backup["settings"]
    assert "nothing to write" in rig.gateway.run("restore", "old", path).stderr


def test_a_dry_run_shows_what_is_then_written(make_pair):
    rig, path = make_pair("aichi-ux-uz", {0x0109: [9], 0x010D: [1]})
    plan = rig.gateway.run("restore", "new", path, "--dry-run").stdout
    assert [row[:4] for row in rows(plan)] == [["setting", "meter", "file", "step"],
                                               ["moving_average", "4", "9", "write"],
                                               ["address", "2", "1", "leave:"]]
    as_json = json.loads(rig.gateway.run("restore", "new", path, "--dry-run", "--json").stdout)
    assert as_json["moving_average"]["step"] == "write"
    assert rig.sim.writes() == []

    assert rig.gateway.run("restore", "new", path).stdout == plan
    assert [(each.start, each.words) for each in rig.sim.writes()] == [(0x0109, [9])]


def test_a_setting_that_the_restore_itself_resets_is_written_again(make_pair):
    rig, path = make_pair("aichi-ux-uz", {0x010F: [1], 0x0101: [2]})
    rig.sim.set("new", 0x0101, 2)
    assert re.search("pulse_constant.*rewrite", rig.gateway.run("restore", "new", path).stdout)
    assert rig.sim.get("new", 0x0101) == [2]


def test_the_same_number_in_another_unit_is_another_value(make_pair):
    rig, path = make_pair("dwyer-uxf3", {0x0004: [1], 0x0008: double_words(500)})
    rig.sim.set("new", 0x0008, double_words(500))
    rig.gateway.run("restore", "new", path)
    assert rig.sim.get("new", 0x0008, 4) == double_words(500)


@both_ways
def test_the_totaliser_is_stopped_only_on_request_and_started_again(make_pair, service):
    rig, path = make_pair("dwyer-uxf3", {0x0100: [1], TOTAL_UNIT: [0], 0x0000: [125]}, service)
    done = rig.gateway.run("restore", "new", path, status=1)
    assert "nothing was written" in done.stderr and "--stop-totaliser" in done.stderr
    assert rig.sim.writes() == []

    rig.gateway.run("restore", "new", path, "--stop-totaliser")
    assert settings_of(rig, "new") == settings_of(rig, "old")
    assert rig.sim.get("new", TOTAL_UNIT, 2, "stored") == [0, START]


def test_a_stopped_totaliser_is_started_after_the_other_writes(make_pair):
    rig, path = make_pair("dwyer-uxf3", {TOTAL_UNIT: [1]})
    rig.sim.set("new", TOTAL_MODE, 1)
    rig.gateway.run("restore", "new", path)
    assert rig.sim.get("new", TOTAL_UNIT, 2, "stored") == [1, START]
    assert rig.sim.stores("new") == 1


def test_the_totaliser_is_started_again_after_a_refusal(make_pair):
    rig, path = make_pair("dwyer-uxf3", {TOTAL_UNIT: [1]})
    rig.sim.inject("refuse", start=TOTAL_UNIT, function=0x10, count=None)
    done = rig.gateway.run("restore", "new", path, "--stop-totaliser", status=1)
    assert "total_unit" in done.stderr
    assert [each.words for each in rig.sim.writes() if each.start == TOTAL_MODE] == [[1], [START]]


@pytest.mark.parametrize("signals", [[signal.SIGINT], [signal.SIGHUP, signal.SIGHUP]],
                         ids=["ctrl-c", "ssh-lost"])
def test_the_totaliser_is_started_again_after_an_interruption(make_pair, signals):
    rig, path = make_pair("dwyer-uxf3", {TOTAL_UNIT: [1]})
    tool = rig.gateway.spawn("restore", "new", path, "--stop-totaliser")
    rig.sim.wait_for_exchanges(1, is_write=True)
    for number in signals:
        tool.signal(number)
        tool.wait_for_line("finishing the writes")
    tool.wait()
    assert rig.sim.get("new", TOTAL_UNIT, 2, "stored") == [1, START]


def test_a_restore_never_resets_the_totals(make_pair):
    rig, path = make_pair("dwyer-uxf3", {TOTAL_MODE: [2]}, access="all")
    assert re.search("total_mode.*leave", rig.gateway.run("restore", "new", path).stdout)
    assert rig.sim.writes() == []


def test_a_setting_that_is_not_in_use_is_left(make_pair):
    rig, path = make_pair("dwyer-uxf3", {0x00D8: [2345], 0x0000: [125]})
    done = rig.gateway.run("restore", "new", path)
    assert re.search("pipe_sound_velocity.*leave: not in use", done.stdout)
    assert [each.start for each in rig.sim.writes()] == [0x0000, 0x0150]


def test_restricted_settings_need_full_access(make_pair):
    rig, path = make_pair("dwyer-uxf3", {0x003C: [10150], 0x0000: [125]})
    done = rig.gateway.run("restore", "new", path, status=1)
    assert "calibration_span needs 'access: all'" in done.stderr
    rig.gateway.meter("new")["access"] = "read-only"
    assert "read-only" in rig.gateway.run("restore", "new", path, status=1).stderr
    assert rig.sim.writes() == []

    rig.gateway.meter("new")["access"] = "all"
    rig.gateway.run("restore", "new", path)
    assert rig.sim.get("new", 0x003C) == [10150]


def test_a_restricted_setting_that_is_left_different_fails_the_restore(make_pair):
    rig, path = make_pair("dwyer-uxf3", {0x0004: [1], 0x0034: double_words(1.5)})
    done = rig.gateway.run("restore", "new", path, status=1)
    assert "calibration_zero is 0, not 1.5" in done.stderr


def test_a_bad_file_is_refused_with_its_line_before_any_write(make_pair):
    rig, path = make_pair("aichi-ux-uz", {})
    heading = "format: 1\nmodel: aichi-ux-uz\nsettings:\n  gas_type: butane\n"
    for text, complaint in [
        (heading.replace("ux-uz", "as-we"), ":2: .*is for aichi-as-we, but new is aichi-ux-uz"),
        (heading.replace("1", "2"), ":1: .*newer Flowgate"),
        (heading + "  moving_average: 17\n", ":5: moving_average must be 1 to 16"),
        (heading + "  moving_avrage: 8\n", ":5: .*did you mean.*moving_average"),
        (heading + "  moving_average: [8]\n", ":5: moving_average: "),
        (heading + "  clear_alarm: true\n", ":5: clear_alarm: not a setting"),
        (heading + "  gas_type: propane\n", ":5: gas_type: "),
        ("gateway: plant-1\n", ": not a backup"),
        ("", ": not a backup"),
    ]:
        path.write_text(text)
        done = rig.gateway.run("restore", "new", path, status=1)
        assert re.search("old.yaml" + complaint, done.stderr)
    assert rig.sim.writes() == []


def test_a_file_edited_on_windows_is_read(make_pair):
    rig, path = make_pair("dwyer-uxf3", {0x0004: [7]})
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode("utf-16"))
    rig.gateway.run("restore", "new", path)
    assert rig.sim.get("new", 0x0004) == [7]


def test_no_half_backup_is_printed(make_rig):
    rig = make_rig([SimMeter("water", "dwyer-uxf3")], start=False)
    rig.sim.inject("silent", skip=1, count=None)
    assert rig.gateway.run("backup", "water", status=1).stdout == ""
