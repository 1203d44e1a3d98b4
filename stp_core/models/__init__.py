"""Models as recipes of cues, fitting them, and all that a fitted model can do."""
