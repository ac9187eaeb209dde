"""Checks of input, memory limits, atomic files and the progress line."""
