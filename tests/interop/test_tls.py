"""Tests TLS to a real Mosquitto, with certificates that OpenSSL makes."""

import subprocess

import pytest
from support import free_port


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
def test_tls_connects_or_logs_why_not(lab, host, settings, system_roots, wants_client, outcome):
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


def shell(lab, *commands):
    for command in commands:
        subprocess.run(command, shell=True, cwd=lab.folder, check=True, capture_output=True)


def follow_tls_manual(lab, *names):
    """Makes a CA and a certificate for each name, by the steps of mosquitto-tls(7).

    From OpenSSL 3.2 on, those steps give an X.509 version 3 certificate without a SAN.
    """
    authority = "-extensions v3_ca -noenc -subj /CN=ca -keyout ca.key -out ca.crt"
    shell(lab, f"openssl req -new -x509 {authority}")
    for name in names:
        shell(
            lab,
            f"openssl genrsa -out {name}.key 2048",
            f"openssl req -new -subj /CN=localhost -key {name}.key -out {name}.csr",
            sign(name),
        )


def sign(name, extension=None, days=9):
    command = f"openssl x509 -req -in {name}.csr -CA ca.crt -CAkey ca.key -CAcreateserial"
    command += f" -days {days} -out {name}.crt"
    return f"echo {extension} | {command} -extfile /dev/stdin" if extension else command


def connect(lab, host="localhost", ca_file="ca.crt", **files):
    lab.port = free_port()
    own = f"certfile {lab.folder}/server.crt\nkeyfile {lab.folder}/server.key"
    clients = f"cafile {lab.folder}/ca.crt\nrequire_certificate {str(bool(files)).lower()}"
    lab.mosquitto(f"allow_anonymous true\n{own}\n{clients}")
    return lab.bridge([], url=f"mqtts://{host}:{lab.port}", ca_file=ca_file, **files)


SAN = "subjectAltName=DNS:localhost"
SELF_SIGNED = f"openssl req -x509 -key server.key -subj /CN=localhost -addext {SAN} -out server.crt"


@pytest.mark.parametrize(
    ("made_by", "settings", "cause"),
    [
        (sign("server"), {}, "one of version 3"),
        (sign("server"), {"host": "127.0.0.1"}, "one of version 3"),
        (sign("server", "keyUsage=digitalSignature"), {}, "no subject alternative name"),
        (sign("server", "subjectAltName=DNS:other"), {}, "not valid for name"),
        (sign("server", SAN, days=-1), {}, "it has expired"),
        (SELF_SIGNED, {"ca_file": "server.crt"}, "CA:TRUE"),
    ],
    ids=["manual", "manual by address", "no SAN", "other name", "expired", "self-signed"],
)
def test_the_log_names_the_cause_and_gives_a_command_that_fixes_the_certificate(
    lab, made_by, settings, cause
):
    follow_tls_manual(lab, "server")
    shell(lab, made_by)
    line = connect(lab, **settings).wait_for("certificate is not trusted")
    assert cause in line
    shell(lab, line.split("`")[1])
    connect(lab, **settings).wait_for("connected to the broker")


def test_the_client_certificate_of_the_manual_works_once_its_key_has_no_passphrase(lab):
    follow_tls_manual(lab, "server", "client")
    shell(
        lab,
        sign("server", SAN),
        "openssl pkey -in client.key -aes256 -passout pass:word -out locked.key",
        "mv locked.key client.key",
    )
    line = connect(lab, cert_file="client.crt", key_file="client.key").wait_for("has a passphrase")
    shell(lab, line.split("`")[1] + " -passin pass:word")
    connect(lab, cert_file="client.crt", key_file="plain.key").wait_for("connected to the broker")


def test_a_client_certificate_of_another_authority_is_named(lab):
    follow_tls_manual(lab, "server")
    shell(lab, sign("server", SAN))
    certificate(lab.folder, "other")
    bridge = connect(lab, cert_file="other.pem", key_file="other.key")
    assert "does not accept our certificate" in bridge.wait_for("cannot connect")
