"""A real Mosquitto on loopback, and subscribers to it."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import threading
import time
from pathlib import Path

import paho.mqtt.client as paho

HOST = "127.0.0.1"
SHIPPED = Path(__file__).parents[1] / "deploy" / "mosquitto"


def wait_for(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still not so after {timeout_s} s"
        time.sleep(0.02)
    return result


def free_port():
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    assert found, f"the tests need {name}; scripts/test installs it"
    return found


class Mosquitto:
    def __init__(self, folder):
        self.port = free_port()
        self.url = f"mqtt://{HOST}:{self.port}"
        self._folder, self._process, self._subscribers = folder, None, []

    def start(self, login=None, access=None, remembers=False, lines=()):
        """One that `remembers` keeps its sessions and retained messages on disk. `lines` are further settings."""
        lines = [f"listener {self.port} {HOST}", "max_queued_messages 100000", *lines]
        lines += self._persistence() * remembers
        if login:
            passwords = self._folder / "passwords"
            subprocess.run([program("mosquitto_passwd"), "-c", "-b", passwords, *login], check=True)
            lines.append(f"password_file {passwords}")
        else:
            lines.append("allow_anonymous true")
        if access:
            (self._folder / "access").write_text(f"{access}\n")
            lines.append(f"acl_file {self._folder / 'access'}")
        self.launch(lines)

    def launch(self, lines):
        configuration = self._folder / "mosquitto.conf"
        configuration.write_text("\n".join([*lines, f"user {getpass.getuser()}", ""]))
        self._process = subprocess.Popen([program("mosquitto"), "-c", configuration], stderr=subprocess.DEVNULL)
        wait_for(self._listening)

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def close(self):
        for subscriber in self._subscribers:
            subscriber.close()
        self.kill()

    def subscribe(self, login=None, session=None, topic="gaithub/#"):
        self._subscribers.append(Subscriber(self.port, login, session, topic))
        return self._subscribers[-1]

    def all_messages(self):
        return [message for subscriber in self._subscribers for message in list(subscriber.messages)]

    def _persistence(self):
        return ["persistence true", f"persistence_location {self._folder}/", "autosave_interval 1"]

    def _listening(self):
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0


class ShippedBroker(Mosquitto):
    """With the shipped settings and logins, in a folder and on a port of its own."""

    def __init__(self, folder):
        super().__init__(folder)
        self.logins = {}

    def login(self, *arguments):
        environment = os.environ | {"GAITHUB_BROKER_DIR": str(self._folder)}
        command = [SHIPPED / "gaithub-login", *arguments]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    def add(self, name, *role):
        self.logins[name] = name, self.login("add", name, *role).stdout.strip()

    def start(self, remembers=False):
        shipped = (SHIPPED / "gaithub.conf").read_text()
        settings = shipped.replace("/etc/mosquitto/gaithub", str(self._folder)).replace("1883", str(self.port))
        self.launch([*settings.splitlines(), *self._persistence() * remembers])


class Subscriber:
    def __init__(self, port, login=None, session=None, topic="gaithub/#", will=None):
        self.messages = []
        subscribed = threading.Event()
        self._client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, session or "", not session, reconnect_on_failure=False
        )
        if login:
            self._client.username_pw_set(*login)
        if will:
            self._client.will_set(*will, qos=1, retain=True)
        self._client.on_message = lambda client, data, message: self.messages.append(message)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.connect(HOST, port)
        self._client.subscribe(topic, qos=1)
        self._client.loop_start()
        assert subscribed.wait(10)

    def publish(self, topic, payload, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(10)

    def texts(self, topic):
        return [m.payload.decode() for m in list(self.messages) if paho.topic_matches_sub(topic, m.topic)]

    def json(self, topic):
        return [json.loads(text) for text in self.texts(topic)]

    def latest(self, topic):
        return (self.json(topic) or [{}])[-1]

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()
