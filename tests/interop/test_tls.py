"""Certificates that OpenSSL made, on a real Mosquitto."""

import subprocess

import pytest


def certificate(folder, name, *extensions, issuer=None):
    command = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    command += ["-noenc", "-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem"]
    if issuer:
        command += ["-CA", f"{issuer}.pem", "-CAkey", f"{issuer}.key"]
        extensions += ("basicConstraints=CA:FALSE",)
    command += [part for extension in extensions for part in ("-addext", extension)]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


@pytest.mark.parametrize(
    ("host", "settings", "system_roots", "wants_client", "outcome"),
    [
        ("localhost", {}, "ca.pem", False, "connected to the broker"),
        ("localhost", {"ca_file": "ca.pem"}, "other.pem", False, "connected to the broker"),
        ("[::1]", {}, "ca.pem", False, "connected to the broker"),
        ("localhost", {}, "other.pem", False, "certificate is not trusted"),
        ("localhost", {"ca_file": "other.pem"}, "ca.pem", False, "certificate is not trusted"),
        ("127.0.0.1", {"ca_file": "ca.pem"}, "ca.pem", False, "not valid for name"),
        ("localhost", {}, "ca.pem", True, "mqtt.cert_file"),
        (
            "localhost",
            {"cert_file": "client.pem", "key_file": "client.key"},
            "ca.pem",
            True,
            "connected to the broker",
        ),
        (
            "localhost",
            {"cert_file": "client.pem", "key_file": "other.key"},
            "ca.pem",
            True,
            "does not go with cert_file",
        ),
    ],
)
def test_tls(lab, host, settings, system_roots, wants_client, outcome):
    folder = lab.folder
    certificate(folder, "ca")
    certificate(folder, "other")
    certificate(folder, "broker", "subjectAltName=DNS:localhost,IP:::1", issuer="ca")
    certificate(folder, "client", issuer="ca")
    files = f"cafile {folder}/ca.pem\ncertfile {folder}/broker.pem\nkeyfile {folder}/broker.key"
    secure = f"{files}\nrequire_certificate {str(wants_client).lower()}"
    lab.mosquitto(f"allow_anonymous true\n{secure}\nlistener {lab.port} ::1\n{secure}")
    roots = {"SSL_CERT_FILE": str(folder / system_roots), "SSL_CERT_DIR": str(folder / "none")}
    bridge = lab.bridge([], env=roots, url=f"mqtts://{host}:{lab.port}", **settings)
    bridge.wait_for(outcome)
    assert bool(bridge.having("connected to the broker")) == outcome.startswith("connected")
