"""Timed Up and Go, and the 30-second chair stand, from the waist."""
