"""The wayfix client."""

__version__ = "0.1.0"
