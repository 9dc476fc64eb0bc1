"""The settings as the page shows them. Only what a phone must be given to take part is not kept secret."""

import segno

from gaithub.analyses.abnormal.normal import TRUNK_SITES
from gaithub.analyses.falls.scoring import ALARM_PROBABILITY
from gaithub.config.alerts import ContactConfig
from gaithub.config.model import Config, NodeConfig
from gaithub.reports.words import SITE_NAMES, capitalised, fall_warning
from gaithub.settings import services
from gaithub.settings.forms import FORMS, NAMED_TABLES, Json, describe, values_of
from gaithub.store.pin import PinFile
from gaithub_protocol.sites import SITES, Site

_OFFERED: tuple[Site, ...] = ("waist", "pocket", "wrist", "shank_left", "shank_right")


def settings_of(config: Config, push_url: str) -> Json:
    """`push_url` is how a phone reaches the hub. This reads files, and so blocks."""
    return {
        "forms": {table: describe(table) for table in FORMS},
        "tables": {table: values_of(table, getattr(config, table)) for table in FORMS if table not in NAMED_TABLES},
        "sites": [
            {"site": site, "name": capitalised(SITE_NAMES[site]), "feels_falls": site in ALARM_PROBABILITY}
            for site in _OFFERED
        ],
        "wearers": [
            {
                "name": name,
                "values": values_of("wearers", wearer) | {"display_name": config.name_of(name)},
                "sensors": [_sensor(site, wearer.nodes[site], push_url) for site in SITES if site in wearer.nodes],
                "fall_warning": (warning := fall_warning(wearer.nodes)) and f"{capitalised(warning)}.",
                "contacts": config.contacts_of(name),
                "has_pin": PinFile(config.hub.folder_of(name)).path.exists(),
                "learns": {
                    "stumbles": any(site in TRUNK_SITES for site in wearer.nodes),
                    "wearer": wearer.authentication != "off",
                },
            }
            for name, wearer in config.wearers.items()
        ],
        "contacts": [_contact(name, contact) for name, contact in config.contacts.items()],
        "proxies": [
            {"name": name, "values": values_of("proxies", proxy) | {"room": proxy.room_or(name)}}
            for name, proxy in config.proxies.items()
        ],
        "what_is_seen": services.WHAT_IS_SEEN,
    }


def _sensor(site: Site, node: NodeConfig, push_url: str) -> Json:
    url = f"{push_url}/push/{node.token.get_secret_value()}" if node.token else None
    return {
        "site": site,
        "name": capitalised(SITE_NAMES[site]),
        "feels_falls": site in ALARM_PROBABILITY,
        "kind": "watch" if node.watch else "phone" if node.is_phone else "sensor",
        "address": node.address,
        "url": url,
        "qr": url and _qr_code(url),
    }


def _contact(name: str, contact: ContactConfig) -> Json:
    ways = []
    for secret in contact.urls:
        try:
            way: Json = {"service": services.service_of(url := secret.get_secret_value())}
        except ValueError:
            ways.append({"service": "an address that does not work"})
            continue
        if ntfy := services.subscription_of(url):
            way |= ntfy._asdict() | {"link": ntfy.link, "qr": _qr_code(ntfy.link)}
            way["is_public"] = ntfy.server == services.PUBLIC_SERVER
        ways.append(way)
    return {"name": name, "ways": ways, "wearers": contact.wearers, "values": values_of("contacts", contact)}


def _qr_code(text: str) -> list[str]:
    """Its rows, with 1 for a dark square."""
    return ["".join(map(str, row)) for row in segno.make_qr(text).matrix]
