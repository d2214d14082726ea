"""Learning what a potential is like before any step is taken."""
