"""Strides and walking bouts. docs/methods/gait.md describes the method."""

from gaithub.analyses.gait.analysis import GaitAnalysis

__all__ = ["GaitAnalysis"]
