"""Measurements of speed, memory and accuracy. Each module's `measure` returns the rows of one table."""
