"""The release number, where the build can read it without importing anything."""

__version__ = "0.1.0"
