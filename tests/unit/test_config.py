import re
from pathlib import Path

import pytest

from gaithub import GaithubError
from gaithub.config.file import load_config
from gaithub.config.model import BLE_DRIVERS, parse_broker
from gaithub.sources.ble.drivers import DRIVERS

NODE = '[wearers.one.nodes.waist]\naddress = "c0:ff:ee:00:00:01"\n'


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "gaithub.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "gaithub.toml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_one_node_is_enough(load, encoding):
    config = load(NODE.replace("\n", "\r\n"), encoding)
    node = config.wearers["one"].nodes["waist"]
    assert (node.address, node.driver, node.rate_hz) == ("C0:FF:EE:00:00:01", "gaithub", 50)
    assert (config.hub.name, parse_broker(config.mqtt.broker)) == ("home", ("localhost", 1883))


def test_the_documented_examples_load(load):
    pages = (Path(__file__).parents[2] / "docs").rglob("*.md")
    examples = [example for page in pages for example in re.findall(r"```toml\n(.*?)```", page.read_text(), re.DOTALL)]
    assert examples
    assert all(load(example if "[wearers" in example else NODE + example).wearers for example in examples)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "wearers: is required"),
        ("[wearers.one]", "wearers.one.nodes: is required"),
        ("[wearers.one.nodes.waist]", "wearers.one.nodes.waist.address: is required"),
        (NODE + "rate_hz = 10", "wearers.one.nodes.waist.rate_hz: should be greater than or equal to 20"),
        (NODE + "rate_hz = true", "wearers.one.nodes.waist.rate_hz: should be a valid integer"),
        (NODE + "rate = 50", "wearers.one.nodes.waist.rate: unknown key; did you mean rate_hz?"),
        (NODE + 'driver = "other"', "wearers.one.nodes.waist.driver: 'other' is no driver; use one of: gaithub"),
        (NODE.replace("waist", "knee"), "wearers.one.nodes.knee: should be 'waist', 'shank_left'"),
        (NODE.replace("c0:", ""), "wearers.one.nodes.waist.address: 'ff:ee:00:00:01' is no Bluetooth address"),
        (NODE.replace("one", '"a/b"'), "wearers.a/b: 'a/b' cannot be part of an MQTT topic"),
        (NODE + NODE.replace("one", "two"), "wearers.two.nodes.waist.address: the same as wearers.one.nodes.waist"),
        (NODE + '[mqtt]\nbroker = "localhost"', "mqtt.broker: should look like mqtt://HOST:PORT"),
        (NODE + '[mqtt]\nbroker = "mqtt://localhost:99999"', "mqtt.broker: should look like"),
        (NODE + '[mqtt]\nbrocker = "x"', "mqtt.brocker: unknown key; did you mean broker?"),
        (NODE + '[web]\nlisten = "0.0.0.0:8470"', "web: a page that other machines can reach needs a password"),
        (NODE + '[web]\nhosts = ["hub.example"]', "web: a page that other machines can reach needs a password"),
        (NODE + '[web]\npassword = "short"', "web.password: should have 8 characters or more"),
        (NODE + '[web]\npassword_file = "absent"', "web.password_file cannot be read"),
        (NODE + '[web]\nhosts = ["http://hub"]', "web.hosts.0: should be a host name with no scheme"),
        (NODE + '[home_assistant]\nprefix = "#"', "home_assistant.prefix: should be one topic with no wildcard"),
        (NODE + "[mqt]", "mqt: unknown key; did you mean mqtt?"),
        ('hub = "home"\n' + NODE, "hub: should be a table"),
        (NODE + "[wearers.one]\nlong_lie_s = 2", "wearers.one.long_lie_s: should be greater than or equal to 10"),
        (NODE + "[wearers.one]\nreminder_min = nan", "wearers.one.reminder_min: should be"),
        (NODE + "[wearers.one]\nlong_lie = 60", "wearers.one.long_lie: unknown key; did you mean long_lie_s?"),
        (NODE + '[wearers.one]\nquiet_hours = "9pm-8am"', 'wearers.one.quiet_hours: should look like "21:00-08:00"'),
        (NODE + '[wearers.one]\nshared_with = "two"', 'wearers.one.shared_with: should be a list, written ["NAME"]'),
        (NODE + '[wearers.one]\nshared_with = ["one"]', "wearers.one.shared_with: 'one' is named elsewhere too"),
        (NODE + '[wearers.one]\nshared_with = ["../x"]', "wearers.one.shared_with.0: '../x' cannot be part of"),
        (NODE + '[wearers.one]\nshared_with = ["two"]\nauthentication = "off"', "needs authentication"),
        (NODE + "[wearers.one]\nauthentication = false", "wearers.one.authentication: should be 'default', 'cola'"),
        (NODE + '[hub]\ntime_zone = "../Rome"', "hub.time_zone: '../Rome' is no time zone"),
        (NODE + '[hub]\ntime_zone = "Europe"', "hub.time_zone: 'Europe' is no time zone"),
        (NODE + '[hub]\nstate_dir = "state"', "hub.state_dir: should be a full path"),
        ("version = 2\n" + NODE, "version: this gaithub reads version 1 only"),
        (NODE + "[hub\n", "not valid TOML"),
    ],
)
def test_errors_name_the_key(load, text, message):
    with pytest.raises(GaithubError, match=re.escape(message)):
        load(text)


@pytest.mark.parametrize("line", ['password = "sesame"', 'broker = "mqtt://user:sesame@localhost"'])
def test_errors_never_show_a_password(load, line):
    with pytest.raises(GaithubError, match=r"mqtt\.username") as raised:
        load(f"{NODE}[mqtt]\n{line}")
    assert "sesame" not in str(raised.value)


def test_the_configuration_accepts_exactly_the_drivers_that_exist():
    assert tuple(DRIVERS) == BLE_DRIVERS
