"""Sampling check-ins from any model, and what is built on that."""
