"""Each emulated sensor, and the driver that it needs."""

from gaithub_nodes import (
    EmulatedDot,
    EmulatedMovesense,
    EmulatedNode,
    EmulatedPolarH10,
    EmulatedPolarSense,
    EmulatedWitMotion,
)

BRANDS = {
    "gaithub": EmulatedNode,
    "movesense": EmulatedMovesense,
    "witmotion": EmulatedWitMotion,
    "polar sense": EmulatedPolarSense,
    "polar h10": EmulatedPolarH10,
    "dot": EmulatedDot,
}
BOUGHT = list(BRANDS)[1:]


def driver_of(node):
    return next((brand.split()[0] for brand, kind in BRANDS.items() if isinstance(node, kind)), "gaithub")


def table_of(node):
    return {"address": node.address, "driver": driver_of(node)}
