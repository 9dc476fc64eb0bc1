"""Measure the CPU, memory and delays of `gaithub analyze` and of the running hub."""
