"""The truncations that a search may try: which levels, which bath modes and which auxiliaries."""
