"""A file's cells, and their values as text, ids and numbers."""
