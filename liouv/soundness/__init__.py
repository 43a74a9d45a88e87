"""Whether a result can be trusted. Every solver hands its state to `check_state`."""
