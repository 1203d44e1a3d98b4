"""EM: `design.py` lays out the values, `steps.py` has the two steps, and `loop.py` repeats them over `blocks.py`."""
