"""From bytes to a table, one format a file. `sources.py` chooses."""
