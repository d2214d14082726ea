"""The continuum limit, from runs with more and more steps."""
