"""One engine for every model: cues, the compiled sweeps that count them, and EM over blocks of users."""
