"""One calculation at many points, shared out over cores or ranks."""
