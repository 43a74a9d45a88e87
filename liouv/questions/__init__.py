"""One file for each verb: its arguments, its Question, and the type of its answer."""
