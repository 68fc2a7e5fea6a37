"""`check`: tries a solver or a problem on each clause of the contract."""
