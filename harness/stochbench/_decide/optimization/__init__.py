"""`optimize`: search, choose among the finalists, then estimate the choice afresh."""
