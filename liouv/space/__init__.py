"""What a user holds: spaces, operators and states."""
