"""Answering a question to a stated accuracy: solving on one truncation after another, and measuring the error."""
