"""The example flow in real Node-RED, against the daemon."""

import csv
import json
import urllib.request

import pytest

from harness import REPOSITORY, Process, SimMeter, free_port, wait_until

FLOW = REPOSITORY / "conf/examples/node-red-flow.json"
NODE_RED = REPOSITORY / "build/node-red/node_modules/node-red/red.js"
START_TIMEOUT = 120


class NodeRed:
    """The flow with the two things that a user sets, the broker and the file, and nothing else."""

    def __init__(self, folder, broker):
        assert NODE_RED.exists(), "Node-RED is missing: scripts/test installs it"
        folder.mkdir()
        self.csv = folder / "readings.csv"
        self.port = free_port()
        nodes = {node["id"]: node for node in json.loads(FLOW.read_text())}
        nodes["flowgate-broker"].update(broker="127.0.0.1", port=str(broker.port))
        nodes["flowgate-tab"]["env"][0]["value"] = str(self.csv)
        (folder / "flows.json").write_text(json.dumps(list(nodes.values())))
        settings = {"uiHost": "127.0.0.1", "uiPort": self.port, "flowFile": "flows.json",
                    "credentialSecret": False, "telemetry": {"enabled": False},
                    "externalModules": {"autoInstall": False, "palette": {"allowInstall": False}}}
        (folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)};")
        self.process = Process(["node", NODE_RED, "--userDir", folder])

    def rows(self):
        text = self.csv.read_text() if self.csv.exists() else ""
        return list(csv.reader(text[:text.rfind("\n") + 1].splitlines()))

    def times(self):
        return [row[0] for row in self.rows() if row[3] == "flow"]

    def inject(self, payload):
        """Presses the inject node's button, with these values in its form."""
        properties = [{"p": "topic", "v": "flowgate/test/boiler/set", "vt": "str"},
                      {"p": "payload", "v": json.dumps(payload), "vt": "json"}]
        request = urllib.request.Request(
            f"http://127.0.0.1:{self.port}/inject/flowgate-ask",
            json.dumps({"__user_inject_props__": properties}).encode(),
            {"Content-Type": "application/json"})
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request).close()


@pytest.fixture
def rig(make_rig):
    return make_rig([SimMeter("boiler", "aichi-ux-15-25", frozen=True)], sim={"paced": False},
                    interval="300ms")


@pytest.fixture
def node_red(rig, tmp_path, cleanup):
    running = NodeRed(tmp_path / "node-red", rig.broker)
    cleanup.callback(lambda: print(running.process.output))
    cleanup.callback(running.process.stop)
    wait_until(running.rows, "the first row", START_TIMEOUT)
    return running


def check_log(rig, node_red):
    time = node_red.times()[0]
    first = [row for row in node_red.rows() if row[0] == time]
    assert [time, "test", "boiler", "flow", "12.5", "m³/h"] in first
    assert [time, "test", "boiler", "total", "12345.6", "m³"] in first
    assert [time, "test", "boiler", "error_code", "0", ""] in first

    logged = rig.client.wait_for("boiler/state", lambda message: message.json["time"] == time).json
    late = {**logged, "time": "2026-03-01T10:15:30.123Z"}
    last = {**logged, "time": "2026-03-01T10:15:31.123Z", "flow": None}
    for reading in logged, late, late, last:
        rig.client.publish("boiler/backlog", reading)
    wait_until(lambda: last["time"] in node_red.times(), "the backlog")
    times = node_red.times()
    assert late["time"] in times and len(times) == len(set(times))
    assert [last["time"], "test", "boiler", "flow", "", "m³/h"] in node_red.rows()


def check_settings(rig, node_red):
    log = node_red.process
    assert rig.client.command("boiler/set", {"id": "theirs", "moving_average": 2})["id"] == "theirs"
    node_red.inject({"moving_average": 8})
    log.wait_for_line(r"values: \{ moving_average: 8 \}")
    assert rig.sim.get("boiler", 0x0109) == [8]
    node_red.inject({"moving_average": 17})
    log.wait_for_line("code: 'out_of_range'")
    assert len(log.find(r"\[debug:outcome\]")) == 2 and not log.find("theirs")


def check_alerts(rig, node_red):
    log = node_red.process
    assert not log.find(r"\[debug:alert\]")
    rig.sim.set("boiler", 0x020A, 0x0004)
    log.wait_for_line("flowgate/test/boiler reports a problem")
    rig.sim.power("boiler", False)
    log.wait_for_line("flowgate/test/boiler is offline")
    rig.sim.power("boiler", True)
    log.wait_for_line("flowgate/test/boiler is online again")
    rig.gateway.kill()
    log.wait_for_line("flowgate/test is offline")
    assert len(log.find("reports a problem")) == 1


def test_the_flow_logs_sets_and_alerts(rig, node_red):
    """One test, because Node-RED takes seconds to start."""
    check_log(rig, node_red)
    check_settings(rig, node_red)
    check_alerts(rig, node_red)
    assert not node_red.process.find(r"\[error\]|Waiting for missing types")
