"""One model, one decision: `evaluate`, `kkt` and `minimize`."""
