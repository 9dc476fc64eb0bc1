"""Fit the shipped models."""
