"""The version, which packaging, exports and model files all read from here."""

__version__ = "0.1.0"
