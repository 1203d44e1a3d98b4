"""From times as written to instants and local hours."""
