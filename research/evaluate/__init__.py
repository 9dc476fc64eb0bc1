"""Measure accuracy on people whom the models have not seen."""
