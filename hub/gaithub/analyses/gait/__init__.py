"""Strides and walking bouts. docs/methods/gait.md describes the method."""
