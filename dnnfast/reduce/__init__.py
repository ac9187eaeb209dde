"""Reductions: each turns a problem into one that a method can take, and knows the way back."""
