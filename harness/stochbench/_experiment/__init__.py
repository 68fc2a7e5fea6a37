"""What to run: an experiment, from arguments or from a file."""
