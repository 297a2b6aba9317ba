"""Cued runs and their logs. docs/runs.md gives the commands and the format."""
