"""Every command's arguments. Nothing heavy is imported, so that --help is quick."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path

MAX_SPEED = 1000
# As in the protocol, which takes too long to import for --help.
SITES = ("waist", "shank_left", "shank_right", "shank", "wrist", "pocket")
MAX_AWAY_H = 24 * 90
MATCHINGS = ("default", "cola", "gafurov")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib import metadata

        print(f"gaithub {metadata.version('gaithub')}")
        parser.exit()


def _up_to(most: int, or_zero: bool = False) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not (0 < number <= most or (or_zero and number == 0)):
            raise argparse.ArgumentTypeError(f"give a number {'from' if or_zero else 'above'} 0 and up to {most}")
        return number

    return parse


def _port(text: str) -> int:
    if not (text.isdecimal() and len(text) <= 5 and 0 < int(text) < 2**16):
        raise argparse.ArgumentTypeError("give a number from 1 to 65535")
    return int(text)


def _count(text: str) -> int:
    if not (text.isdecimal() and len(text) <= 4 and int(text)):
        raise argparse.ArgumentTypeError("give a whole number from 1 to 9999")
    return int(text)


def _setup_flags(setup: argparse.ArgumentParser) -> None:
    setup.epilog = "With no flags it asks. The broker's password is taken from GAITHUB_MQTT_PASSWORD."
    setup.add_argument("--wearer", metavar="NAME", help="whose nodes these are: any name (default: resident)")
    node = "a sensor; with no address, the one that is shaken; repeat for each"
    setup.add_argument("--node", metavar="SITE[=ADDRESS[,DRIVER]]", help=node, action="append", default=[])
    phone = "a phone, android or ios; with a topic it publishes over MQTT, and otherwise pushes over HTTP"
    setup.add_argument("--phone", metavar="SITE=PLATFORM[,TOPIC]", help=phone, action="append", default=[])
    setup.add_argument("--watch", action="store_true", help="take the watch that is paired to the phone as the wrist")
    setup.add_argument("--broker", metavar="mqtt://HOST:PORT", help="(default: this machine's)")
    setup.add_argument("--no-broker", action="store_true", help="use only the page and alerts, with no other app")
    setup.add_argument("--username", metavar="NAME", help="at the broker")
    setup.add_argument("--no-check", action="store_true", help="do not test the broker")
    setup.add_argument("--hub", metavar="NAME", help="the hub's level in topics (default: home)")
    setup.add_argument("--adapter", metavar="hciN", help="the Bluetooth adapter (default: the first)")
    setup.add_argument("--listen", metavar="IP:PORT", help="where phones push to (default: 0.0.0.0:8471)")
    setup.add_argument("--height-cm", type=float, metavar="CM", help="the wearer's, for a more exact walking speed")
    setup.add_argument("--birth-year", type=int, metavar="YEAR", help="the wearer's, for the norms")
    setup.add_argument("--sex", type=str.lower, choices=("female", "male"), help="the wearer's, for the norms")
    calls = setup.add_argument_group("whom the hub calls", "Setup itself sends nothing.")
    contact = "add someone, who is called after the others (default: by a new secret topic on ntfy.sh)"
    calls.add_argument("--contact", metavar="NAME", help=contact)
    wearers = "call them for this wearer only; repeat for each, or give all (default: --wearer, or else all)"
    calls.add_argument("--for", dest="wearers", metavar="WEARER", help=wearers, action="append", default=[])
    way = calls.add_mutually_exclusive_group()
    way.add_argument("--ntfy-server", metavar="https://HOST", help="make the topic on a server of your own")
    url = "use an Apprise URL; leave it out to type it or pipe it in, where other users cannot see it"
    way.add_argument("--url", nargs="?", const="-", help=url)
    calls.add_argument("--remove-contact", metavar="NAME", help="call them no more", action="append", default=[])
    calls.add_argument("--show-contact", metavar="NAME", help="show their QR code and the phone's steps again")


def command_line() -> argparse.ArgumentParser:
    # With abbreviations allowed, any new flag could break someone's script.
    description = "Gait, activity and fall events from body-worn BLE motion sensors, published over MQTT."
    parser = argparse.ArgumentParser(prog="gaithub", description=description, allow_abbrev=False)
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        sentence = f"{summary[0].upper()}{summary[1:]}."
        return commands.add_parser(name, help=summary, description=sentence, allow_abbrev=False)

    def takes_exports(parser: argparse.ArgumentParser, only: bool = False) -> None:
        worn = "where the sensor was worn" if only else "the paths are an app's exports, from a sensor worn here"
        parser.add_argument("--site", type=str.lower, choices=SITES, required=only, help=worn)
        parser.add_argument("--device", metavar="NAME", help="part of its name, if an export holds several sensors")
        table = parser.add_argument_group("where a table does not say")
        table.add_argument("--time-unit", type=str.lower, choices=("s", "ms", "us", "ns"), help="of its times")
        table.add_argument("--acc-unit", type=str.lower, choices=("m/s2", "g", "mg"), help="of its acceleration")
        table.add_argument("--gyro-unit", type=str.lower, choices=("deg/s", "rad/s"), help="of its angular rate")
        table.add_argument("--rate", type=_up_to(2000), metavar="HZ", help="time its rows by their number")
        table.add_argument("--date-order", type=str.lower, choices=("dmy", "mdy", "ymd"), help="as in 03/04/25")
        table.add_argument("--time-zone", metavar="NAME", help="of its local times and days (default: this machine's)")

    def configured(name: str, summary: str) -> argparse.ArgumentParser:
        parser = command(name, summary)
        parser.add_argument("--config", type=Path, metavar="FILE", help="the configuration (default: gaithub.toml)")
        return parser

    scan = command("scan", "list the sensors in range")
    scan.add_argument("--seconds", type=_up_to(600), help="how long to look (default: 6)")
    scan.add_argument("--adapter", metavar="hciN", help="the Bluetooth adapter (default: the hub's)")
    scan.add_argument("--all", action="store_true", help="list devices that are not supported too")
    scan.add_argument("--proxies", action="store_true", help="list the ESPHome devices on the network instead")
    scan.add_argument("--json", action="store_true", help="print one JSON object a line")

    _setup_flags(configured("setup", "assign sensors, choose who is called, and write the configuration"))
    doctor = configured("doctor", "check Bluetooth, the broker, the clock, the nodes and the contacts")
    doctor.add_argument("--json", action="store_true", help="print one JSON object a line")
    configured("run", "run the hub")
    configured("code", "print the page's address, and a one-time code that sets the settings password")
    status = configured("status", "show how this hub, or every hub on the broker, and its wearers are")
    status.epilog = (
        "The password is taken from GAITHUB_MQTT_PASSWORD, or asked for. Exits 3 if anything needs attention."
    )
    status.add_argument(
        "--broker", metavar="mqtt://HOST:PORT", help="(default: the configuration's, or this machine's)"
    )
    status.add_argument("--username", metavar="NAME", help="at the broker")
    status.add_argument("--ca-file", type=Path, metavar="FILE", help="the authority behind an mqtts:// broker")
    status.add_argument("--json", action="store_true", help="print one JSON object for each hub")

    test_alarm = configured("test-alarm", "have the running hub send a test alarm to the contacts")
    test_alarm.epilog = "Exits 3 if a message did not get through, and 1 if no test could be made."
    test_alarm.add_argument("--wearer", metavar="NAME", help="whose contacts, if the hub has several wearers")
    wait = "how long to wait for the buttons to be pressed (default: until the test ends, 5 minutes at most)"
    test_alarm.add_argument("--wait", type=_up_to(600, or_zero=True), metavar="SECONDS", help=wait)
    away = configured("away", "hold the notices about a wearer who is out")
    away.epilog = "Calls for help still go out."
    away.add_argument("--wearer", metavar="NAME", help="who, if the hub has several wearers")
    end = away.add_mutually_exclusive_group(required=True)
    end.add_argument("--hours", type=_up_to(MAX_AWAY_H), metavar="N", help="for this long")
    end.add_argument("--until", metavar="TIME", help="such as 2030-01-31T18:00, in the hub's time zone")
    end.add_argument("--back", action="store_true", help="the wearer is home again")
    fall = configured("fall", "record a fall that the hub missed, or confirm an alarm")
    fall.epilog = "It raises no alarm, and nobody is called."
    fall.add_argument("--wearer", metavar="NAME", help="who, if the hub has several wearers")
    what = fall.add_mutually_exclusive_group(required=True)
    what.add_argument("--at", metavar="TIME", help="`now`, or such as 2030-01-31T18:00 in the hub's time zone")
    what.add_argument("--confirm", action="store_true", help="the latest unconfirmed alarm was a fall")
    what.add_argument("--undo", action="store_true", help="take back the last --at or --confirm")
    fall.add_argument("--note", metavar="TEXT", help="what happened")
    fall.add_argument("--separate", action="store_true", help="it is not the same as another near that time")

    record = configured("record", "save a wearer's live nodes as a recording")
    record.add_argument("--out", type=Path, metavar="DIR", required=True, help="a new folder")
    record.add_argument("--wearer", metavar="NAME", help="whose nodes, if the hub has several wearers")
    record.add_argument("--seconds", type=_up_to(30 * 86_400), help="how long (default: until Ctrl-C)")

    demo = command("demo", "run the hub on emulated nodes")
    demo.add_argument("--recording", type=Path, metavar="PATH", help="play this once (default: a synthetic walker)")
    demo.add_argument("--broker", metavar="mqtt://HOST:PORT", help="publish here (default: the demo's own)")
    demo.add_argument("--speed", type=_up_to(MAX_SPEED), default=1.0, metavar="X", help="run all clocks X times faster")
    demo.add_argument("--bluez", action="store_true", help="go through bleak's Linux backend, on a private D-Bus")
    demo.add_argument("--state", type=Path, metavar="DIR", help="keep the diary and models here (default: nowhere)")
    demo.add_argument("--notify", metavar="URL", help="send real calls for help and notices to this Apprise URL")
    demo.epilog = "Beyond loopback the page has a password, which is GAITHUB_DEMO_PASSWORD or else made up and printed."
    page = demo.add_mutually_exclusive_group()
    page.add_argument("--port", type=_port, help="the page's, on loopback (default: 8470, or any that is free)")
    page.add_argument("--listen", metavar="IP:PORT", help="serve the page here, such as 0.0.0.0:8470 in a container")
    demo.add_argument("--verbose", action="store_true", help="also print each stride, walk, activity and fall risk")
    demo.add_argument("--no-browser", action="store_true", help="do not open the hub's page")

    analyze = command("analyze", "analyse recordings")
    analyze.epilog = "Exits 1 if any recording could not be analysed. The others still are."
    analyze.set_defaults(usage_error=analyze.error)
    analyze.add_argument("paths", nargs="*", metavar="PATH", help="a folder with one CSV file for each node")
    takes_exports(analyze)
    analyze.add_argument("--state", type=Path, metavar="DIR", help="use the wearer's models in this folder")
    form = analyze.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print every event, one JSON object a line")
    form.add_argument("--html", nargs="?", const="-", metavar="FILE", help="write a printable page, with the signals")
    study = analyze.add_argument_group("tables for a study")
    study.add_argument("--csv", type=Path, metavar="DIR", help="write tables here; a stopped run goes on from there")
    listed = "a CSV file with each recording's path, site, height_cm, age, sex and time_zone"
    study.add_argument("--manifest", type=Path, metavar="FILE", help=listed)
    study.add_argument("--jobs", type=_count, metavar="N", help="analyse N recordings at a time (default: 1)")
    analyze.add_argument(
        "--method", choices=("default", "paper"), default="default", help="for activity, falls and stumbles"
    )
    analyze.add_argument("--long-lie", type=float, metavar="SECONDS", help="from a fall to long_lie (default: 60)")
    readily = "high finds more falls and raises more false alarms (default: normal)"
    analyze.add_argument("--fall-sensitivity", choices=("low", "normal", "high"), default="normal", help=readily)
    analyze.add_argument("--height-cm", type=float, metavar="CM", help="the wearer's, for a more exact walking speed")
    analyze.add_argument("--age", type=int, metavar="YEARS", help="the wearer's, for the chair stand's norm")
    analyze.add_argument("--sex", choices=("female", "male"), help="the wearer's, for the chair stand's norm")
    asked = "to the World Falls Guidelines' fell, unsteady, worried, fell_twice, injured, could_not_get_up, fainted or "
    asked += "frail; repeat it, or join them with commas"
    analyze.add_argument("--answer", action="append", default=[], metavar="QUESTION=yes|no", help=asked)
    analyze.add_argument("--test", choices=("timed_up_and_go", "chair_stand"), help="each recording is this test")
    analyze.add_argument("--authentication", choices=(*MATCHINGS, "off"), default="default", help="the method")
    analyze.add_argument("--cola-c", type=float, metavar="C", help="sets the threshold of `cola` (default: 0.9)")

    enroll = command("enroll", "learn a wearer from recordings")
    enroll.add_argument("paths", nargs="+", metavar="PATH", help="a folder with one CSV file for each node")
    takes_exports(enroll)
    enroll.add_argument("--state", type=Path, metavar="DIR", required=True, help="the wearer's folder")
    enroll.add_argument("--authentication", choices=MATCHINGS, default="default", help="the method to enrol for")
    enroll.add_argument("--afresh", action="store_true", help="replace the gait template, in place of adding to it")

    convert = command("convert", "turn an app's export into a recording")
    convert.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="its files, its folder or its archive")
    takes_exports(convert, only=True)
    convert.add_argument("--out", type=Path, metavar="DIR", required=True, help="the recording to add the site to")
    convert.add_argument("--start", type=float, metavar="SECONDS", help="the first time (default: the export's own)")
    convert.add_argument("--force", action="store_true", help="replace the site's file if there is one")

    report = command("report", "print the activity diary and the trends")
    where = report.add_mutually_exclusive_group()
    where.add_argument("--config", type=Path, metavar="FILE", help="of this hub's wearers (default: gaithub.toml)")
    where.add_argument("--state", type=Path, metavar="DIR", help="of the wearer whose folder this is")
    report.add_argument("--wearer", metavar="NAME", help="of this configured wearer only")
    report.add_argument("--days", type=int, metavar="N", help="the latest N days (default: 14; --html 28; --csv all)")
    report.add_argument("--time-zone", metavar="NAME", help="such as Europe/Rome (default: the hub's)")
    form = report.add_mutually_exclusive_group()
    form.add_argument("--csv", nargs="?", const="-", metavar="FILE", help="write CSV to a file, or print it")
    form.add_argument("--html", nargs="?", const="-", metavar="FILE", help="write a printable page for the doctor")

    def personal(name: str, summary: str) -> argparse.ArgumentParser:
        parser = command(name, summary)
        where = parser.add_mutually_exclusive_group()
        where.add_argument("--config", type=Path, metavar="FILE", help="of the person's hub (default: gaithub.toml)")
        where.add_argument("--state", type=Path, metavar="DIR", help="the person's folder")
        parser.add_argument("--wearer", metavar="NAME", help="the person, if the hub has several")
        return parser

    personal("pin", "set or change a person's PIN")
    export = personal("export", "export all that is stored about a person")
    export.add_argument("--out", type=Path, metavar="FILE", required=True, help="the ZIP archive to write")
    erase = personal("erase", "erase all that is stored about a person")
    erase.add_argument("--yes", action="store_true", help="do not ask first")
    erase.add_argument("--signals", action="store_true", help="erase only the signals around their alarms")
    signals = personal("signals", "list the alarms whose signal is kept, or save one as a recording")
    signals.add_argument("--out", type=Path, metavar="PATH", help="save it as this new folder, or ZIP archive")
    signals.add_argument("--alarm", metavar="ID", help="which, by the start of its fall_id (default: the latest)")

    backup = configured("backup", "save the configuration and everyone's diary, signals, models and PIN")
    backup.add_argument("--out", type=Path, metavar="FILE", required=True, help="the ZIP archive to write")
    restore = configured("restore", "bring back what a backup holds")
    restore.add_argument("archive", type=Path, metavar="FILE", help="made by `gaithub backup`")
    restore.add_argument(
        "--force", action="store_true", help="replace files that are there, which are kept under another name"
    )

    schema = command("schema", "print the schema of the hub's messages")
    schema.add_argument("--asyncapi", action="store_true", help="print an AsyncAPI document, with topics and commands")
    return parser
