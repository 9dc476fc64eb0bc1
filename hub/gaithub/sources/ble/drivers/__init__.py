"""One driver for each protocol that nodes speak. To add a device, add it to `DRIVERS` and `BLE_DRIVERS`."""

from gaithub.sources.ble.drivers.base import Driver
from gaithub.sources.ble.drivers.dot import DotDriver
from gaithub.sources.ble.drivers.gaithub_node import GaithubDriver
from gaithub.sources.ble.drivers.movesense import MovesenseDriver
from gaithub.sources.ble.drivers.polar import PolarDriver
from gaithub.sources.ble.drivers.witmotion import WitMotionDriver

DRIVERS: dict[str, type[Driver]] = {
    "gaithub": GaithubDriver,
    "movesense": MovesenseDriver,
    "witmotion": WitMotionDriver,
    "polar": PolarDriver,
    "dot": DotDriver,
}
