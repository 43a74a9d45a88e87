"""What depends on time."""
