"""What a model is made of: cues, their shapes and weights, and the history and links that they count over."""
