"""States, and their way into products and into a few kept levels."""
