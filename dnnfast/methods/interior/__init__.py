"""A primal-dual interior-point method, for problems with few enough rows."""
