"""`gaithub schema`"""

import argparse
import json

from gaithub_protocol.events import json_schema


def main(arguments: argparse.Namespace) -> int:
    print(json.dumps(json_schema(), indent=2))
    return 0
