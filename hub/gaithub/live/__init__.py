"""The running hub. It wires each wearer's sources to the analyses, and the events to the store and the outputs."""
