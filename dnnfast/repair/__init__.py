"""Repair correlation, covariance and kernel matrices. docs/repair.md is the manual."""

from .nearest import nearest_correlation, nearest_covariance, nearest_doubly_stochastic, nearest_psd

__all__ = ["nearest_correlation", "nearest_covariance", "nearest_doubly_stochastic", "nearest_psd"]
