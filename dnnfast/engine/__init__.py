"""Run a method: the clock, the history, when to test and when to stop."""
