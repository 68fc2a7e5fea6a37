"""Turns an experiment into runs, and fixes the code that will carry them out."""
