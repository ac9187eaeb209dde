"""The saved format, as plain arrays. docs/long-runs.md describes it."""
