"""`gaithub schema`: print the hub's messages as JSON Schema or AsyncAPI."""

import argparse
import json

from gaithub_protocol.asyncapi import asyncapi_document
from gaithub_protocol.events import json_schema


def main(arguments: argparse.Namespace) -> int:
    print(json.dumps(asyncapi_document() if arguments.asyncapi else json_schema(), indent=2))
    return 0
