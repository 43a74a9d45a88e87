"""exp(tL): series, Runge-Kutta steps and the window of chords that they work on."""
