"""Numbers drawn from stored runs: summaries, tests and profiles."""
