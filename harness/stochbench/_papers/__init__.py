"""`reproduce`: what a study returns, and how it is run and written."""
