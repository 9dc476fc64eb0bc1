"""Whether someone is called for each wearer, at URLs that Apprise knows. Nothing is sent."""

from collections.abc import Iterator

from gaithub.cli.checks.result import CheckResult
from gaithub.config.alerts import ContactConfig
from gaithub.config.model import Config
from gaithub.outputs.alerts.channels import Channel

URL_HELP = "https://appriseit.com/services/ has each service's form"


def service_of(url: str) -> str:
    """The name of the service behind an Apprise URL. The `ValueError` for a bad one does not quote it."""
    try:
        (checked,) = ContactConfig.model_validate({"urls": url}).urls
    except ValueError:
        raise ValueError("should be one Apprise URL with no space in it, such as ntfys://HOST/SECRET-TOPIC") from None
    try:
        return Channel("", checked.get_secret_value()).service
    except ValueError:
        raise ValueError(f"names no service that Apprise knows, or lacks a part; {URL_HELP}") from None


def check_contacts(config: Config) -> Iterator[CheckResult]:
    usable = set()
    for name, contact in config.contacts.items():
        for number, url in enumerate(contact.urls, 1):
            try:
                service = service_of(url.get_secret_value())
            except ValueError as error:
                cause, _, remedy = str(error).partition("; ")
                yield CheckResult("contacts", "fault", f"URL {number} of {name} {cause}", f"correct it; {remedy}")
            else:
                usable.add(name)
                yield CheckResult("contacts", "ok", f"{name} is called by {service}, which `gaithub test-alarm` tries")
    for wearer in config.wearers:
        if not usable.intersection(config.contacts_of(wearer)):
            remedy = f"gaithub setup --contact NAME --for {wearer}"
            yield CheckResult("contacts", "warning", f"the hub calls nobody when {wearer} falls", remedy)
