"""How problems, solvers, noise models and studies are declared, found and named."""
