"""Coordinates, and the venues that they describe."""
