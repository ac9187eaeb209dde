"""General cone programs, restated as problems in PSD blocks and solved. Nothing here imports CVXPY."""
