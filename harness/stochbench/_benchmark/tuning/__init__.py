"""`tune`: optimizing a problem whose replication is a run."""
