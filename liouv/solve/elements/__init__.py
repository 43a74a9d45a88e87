"""The solvers on single elements of the auxiliaries, which choose those elements as they go."""
