"""The processes, here or on a cluster, that carry out runs and contain their faults."""
