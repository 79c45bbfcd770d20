"""Tests two bridges on a three-node NATS cluster, which speaks MQTT with JetStream."""

import json
import signal
import subprocess

from support import Process, free_port, until


def start_cluster(lab):
    ports = [{use: free_port() for use in ("nats", "route", "mqtt")} for _ in range(3)]
    routes = [f"nats://127.0.0.1:{node['route']}" for node in ports]
    nodes = []
    for number, port in enumerate(ports):
        config = {
            "server_name": f"node{number}",
            "listen": f"127.0.0.1:{port['nats']}",
            "jetstream": {"store_dir": str(lab.folder / f"node{number}")},
            "cluster": {"name": "site", "listen": f"127.0.0.1:{port['route']}", "routes": routes},
            "mqtt": {"listen": f"127.0.0.1:{port['mqtt']}"},
        }
        file = lab.folder / f"node{number}.conf"
        file.write_text(json.dumps(config, indent=1))
        nodes.append(lab.keep(Process("nats-server", "--config", file)))
    until(lambda: any(node.having("metadata leader") for node in nodes), "a leader")
    for port in ports:
        until(lambda port=port: takes_clients(port["mqtt"]), "an MQTT session")
    return nodes, [port["mqtt"] for port in ports]


def takes_clients(port):
    command = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(port), "-t", "test", "-n"]
    return subprocess.run(command, capture_output=True).returncode == 0


def test_a_bridge_fails_over_and_two_bridges_leave_each_other_alone(lab):
    nodes, ports = start_cluster(lab)
    urls = [f"mqtt://127.0.0.1:{port}" for port in ports]
    bus = lab.bus(ports[2])
    projectors = {site: lab.simulator("nec-projector", "--on") for site in ("east", "west")}
    bridges = {}
    for first, (site, projector) in enumerate(projectors.items()):
        settings = {"base_topic": f"site/{site}", "url": urls[first:] + urls[:first]}
        bridges[site] = lab.bridge([projector.device("hall")], name=site, **settings)
        # Wait for the bridge to go quiet: it reads the vertical frequency last, and publishes the
        # JSON state after the single values.
        state = f"site/{site}/hall/state"
        until(lambda state=state: "60.00Hz" in bus.latest.get(state, ""), "the whole state")
        bus.wait_for(f"site/{site}/bridge/availability", "online")
    used = bridges["east"].wait_for("connected to the broker")
    assert urls[0] in used
    seen = len(bus.messages)

    nodes[0].stop(signal.SIGKILL)
    projectors["east"].tell("set input 0xA1")
    until(lambda: ("site/east/bridge/availability", "online") in bus.messages[seen:], "online")
    assert bus.set("site/east/hall", volume=1) == {"volume": "ok"}
    bus.wait_for("site/east/hall/state/input", "HDMI 1")
    west = ("site/west", "homeassistant/device/site-2Fwest")
    assert not [topic for topic, _ in bus.messages[seen:] if topic.startswith(west)]
    assert bus.set("site/west/hall", volume=2) == {"volume": "ok"}
    assert [it.tell("state")["values"]["volume"] for it in projectors.values()] == [1, 2]

    until(lambda: takes_clients(ports[1]))
    late = lab.bus(ports[1])
    unique_ids = []
    for site, volume, source in [("east", "1", "HDMI 1"), ("west", "2", "Computer 1")]:
        for leaf, value in [("state/volume", volume), ("state/input", source)]:
            late.wait_for(f"site/{site}/hall/{leaf}", value)
        late.wait_for(f"site/{site}/hall/availability", "online")
        late.wait_for(f"site/{site}/bridge/availability", "online")
        topic = f"homeassistant/device/site-2F{site}_hall/config"
        config = json.loads(until(lambda topic=topic: late.latest.get(topic)))
        unique_ids.append({entity.get("unique_id") for entity in config["cmps"].values()})
    assert not (unique_ids[0] & unique_ids[1]) - {None}
