"""Venue cues: `counting.py` fills the urns, `ranking.py` and `drawing.py` read them, and `urns.py` drives them."""
