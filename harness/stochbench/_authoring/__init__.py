"""Help for those who write plugins: `check`, `new`, and wrappers of other optimizers."""
