"""Results on disk: one folder, with one SQLite file."""
