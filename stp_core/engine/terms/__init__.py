"""The definitions that the rest of the engine works with.

cues.py      A cue is one term of a model, and a half is a list of cues.
shapes.py    How the effect of a check-in on the intensity changes with the time since that check-in.
gaussian.py  A fast normal distribution function, for the integral of the periodic shape.
weights.py   The fitted weights of the cues.
history.py   The check-ins that cues count, and the *moments* (query points) at which cues are evaluated.
links.py     The pairs of users in which one may influence the other.
"""
