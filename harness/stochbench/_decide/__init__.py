"""One model, one decision: `evaluate`, `optimize`, `minimize`, `select` and `kkt`."""
