"""One driver for each protocol that nodes speak.

To add a sensor, put its packet codec in `gaithub_protocol.devices` and a subclass of `base.VendorDriver` in a file
here; `dot` is the shortest example. Then name it in `DRIVERS` below, and in `BLE_DRIVERS` in `config/model`.
`sample_times` helps with a sensor that stamps whole packets.
"""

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
