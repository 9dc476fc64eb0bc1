"""The running hub: it wires each wearer's sources to the analyses, and the events to the store and the outputs.

`hub` runs everything, with one `wearer` for each set of nodes. A wearer has:

- `nodes`, their feeds, and `outages`, which says when they are not watched;
- `backlog/`, which fills gaps from what a node kept;
- `falls/`, which publishes, stores and restores their falls;
- `person/`, the record of each person who wears the nodes;
- `models`, what has been learned about them, each kept by a `learned_model`.

`alerts/` calls the contacts, `commands` carries out what people ask for, and `systemd` feeds the watchdog.
"""
