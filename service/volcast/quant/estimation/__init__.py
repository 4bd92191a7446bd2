"""From equations and days to estimates: likelihoods, the solver, the sandwich."""
