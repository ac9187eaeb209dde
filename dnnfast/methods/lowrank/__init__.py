"""The low-rank stage: an augmented Lagrangian method on X = R Rᵀ."""
