"""Stumbles, as what the wearer's own model of walking fails to foresee, and freezing at the shank."""
