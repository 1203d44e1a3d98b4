"""Questions about data and models: metrics, evaluation, Sociality, interevent times, the paper's experiments."""
