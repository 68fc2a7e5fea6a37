"""Carries out one run, as a pure function of its description."""
