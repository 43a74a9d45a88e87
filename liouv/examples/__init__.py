"""Models and scripts to start from: `liouv init --example NAME`."""
