"""TLS and WebSockets against a real Mosquitto, with each way in which they are refused."""

import sys

import pytest

from harness import Process, SimMeter, free_port
from harness.certificates import Authority

CLIENT_CERTIFICATES = "require_certificate true\n"
WEBSOCKETS = "protocol websockets\nsocket_domain ipv4\n"


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path / "authority")


@pytest.fixture
def port():
    return free_port()


def client_files(identity):
    return {"cert_file": str(identity.certificate), "key_file": str(identity.key)}


@pytest.mark.parametrize("scheme", ["mqtts", "wss", "ws"])
def test_readings_and_commands_pass(make_broker, make_rig, authority, port, scheme):
    mqtt = {"url": f"{scheme}://localhost:{port}" + ("/mqtt" if scheme != "mqtts" else "")}
    listener = f"listener {port} 127.0.0.1\n"
    if scheme != "ws":
        listener = authority.listener(port, authority.issue("localhost"))
        mqtt["ca_file"] = str(authority.certificate)
    broker = make_broker(listener + (WEBSOCKETS if scheme != "mqtts" else ""))
    rig = make_rig([SimMeter("boiler", "aichi-ux-uz")], broker=broker, config={"mqtt": mqtt})

    for number in range(50):
        rig.client.paho.publish(rig.client.topic("boiler/set"), f'{{"id": {number}, "x": 1}}', 1)
    rig.client.wait_for_count(50, "boiler/result")
    assert rig.client.command("boiler/moving_average/set", "8")["status"] == "ok"
    rig.gateway.stop()
    assert rig.client.retained("status") == {"status": "offline"}
    assert rig.gateway.log("cannot connect|lost the connection") == []


def test_the_systems_authorities_are_the_default(make_broker, make_gateway, authority, port):
    broker = make_broker(authority.listener(port, authority.issue("broker", "IP:127.0.0.1")))
    gateway = make_gateway(broker, mqtt={"url": f"mqtts://127.0.0.1:{port}"}).start()
    gateway.wait_for_log("not signed by a CA that this system trusts")
    gateway.stop()
    gateway.start(env={"SSL_CERT_FILE": str(authority.certificate)}).wait_for_log("connected to")


@pytest.mark.parametrize("scheme", ["mqtts", "wss"])
@pytest.mark.parametrize("flaw, message", [
    ("name", 'certificate is not for the name "localhost"'),
    ("age", "certificate has expired"),
    ("signer", r"certificate is not signed by a CA in /\S+/ca.crt"),
])
def test_a_bad_certificate_is_refused(make_broker, make_gateway, authority, port, tmp_path, scheme,
                                      flaw, message):
    signer = Authority(tmp_path / "stranger") if flaw == "signer" else authority
    identity = signer.issue("other" if flaw == "name" else "localhost",
                            days=-1 if flaw == "age" else 30)
    broker = make_broker(signer.listener(port, identity) + (WEBSOCKETS if scheme == "wss" else ""))
    gateway = make_gateway(broker, mqtt={"url": f"{scheme}://localhost:{port}",
                                         "ca_file": str(authority.certificate)})
    gateway.start().wait_for_log(f"cannot connect to .*{message}")
    assert broker.process.find("New client connected") == []


@pytest.mark.parametrize("ours, message", [
    ("sound", "connected to"),
    ("none", "if it wants a client certificate, set mqtt.cert_file"),
    ("foreign", r"refuses our TLS handshake \(unknown CA\); check mqtt.cert_file"),
    ("wrong key", "cannot load mqtt.key_file: it must be the certificate's own key"),
    ("swapped", "cannot load mqtt.cert_file: it must hold certificates"),
    ("no key", "cannot read mqtt.key_file .*: No such file"),
])
def test_client_certificates(make_broker, make_gateway, authority, port, tmp_path, ours, message):
    signer = Authority(tmp_path / "stranger") if ours == "foreign" else authority
    files = {} if ours == "none" else client_files(signer.issue("plant-1"))
    if ours == "wrong key":
        files["key_file"] = str(authority.issue("plant-2").key)
    if ours == "swapped":
        files["cert_file"] = files["key_file"]
    if ours == "no key":
        files["key_file"] += ".missing"
    broker = make_broker(authority.listener(port, authority.issue("localhost"))
                         + CLIENT_CERTIFICATES)
    gateway = make_gateway(broker, mqtt={"url": f"mqtts://localhost:{port}",
                                         "ca_file": str(authority.certificate), **files})
    gateway.start().wait_for_log(message)


@pytest.mark.parametrize("scheme, is_tls_port, message", [
    ("mqtts", False, "does that port speak TLS"),
    ("ws", False, "does that port speak WebSockets"),
    ("mqtt", True, "does that port want TLS"),
])
def test_the_wrong_kind_of_port_is_named(make_broker, make_gateway, authority, port, scheme,
                                         is_tls_port, message):
    broker = make_broker(authority.listener(port, authority.issue("localhost")))
    url = f"{scheme}://localhost:{port if is_tls_port else broker.port}"
    make_gateway(broker, mqtt={"url": url}).start().wait_for_log(message)


def test_a_web_server_that_refuses_the_path_is_named(broker, make_gateway, cleanup, port, tmp_path):
    server = Process([sys.executable, "-um", "http.server", "-b", "127.0.0.1", "-p", "HTTP/1.1",
                      "-d", tmp_path, str(port)])
    cleanup.callback(server.stop)
    server.wait_for_line("Serving")
    gateway = make_gateway(broker, mqtt={"url": f"ws://127.0.0.1:{port}/absent"}).start()
    gateway.wait_for_log("refuses the WebSocket with HTTP status 404")
