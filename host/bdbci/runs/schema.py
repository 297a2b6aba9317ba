"""The log's tables. docs/runs.md describes each column."""

FORMAT_VERSION = 1

TABLES = """
CREATE TABLE header (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE files (name TEXT PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE cues (time_s REAL NOT NULL, cue TEXT NOT NULL, due_s REAL NOT NULL);
CREATE TABLE decisions (
    time_s REAL NOT NULL, value REAL NOT NULL, state INTEGER NOT NULL,
    has_signal INTEGER NOT NULL, vetoed INTEGER NOT NULL
);
CREATE TABLE events (time_s REAL NOT NULL, kind TEXT NOT NULL, fields TEXT NOT NULL);
CREATE TABLE clocks (
    time_s REAL NOT NULL, host_s REAL NOT NULL, utc_s REAL NOT NULL, error_s REAL NOT NULL
);
CREATE TABLE signal (block INTEGER PRIMARY KEY, time_s REAL NOT NULL, counts BLOB NOT NULL);
"""
