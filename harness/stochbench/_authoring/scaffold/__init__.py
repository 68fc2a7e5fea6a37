"""`new`: writes a plugin package from templates."""
