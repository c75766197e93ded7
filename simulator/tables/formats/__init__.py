"""Reads the binary formats of logs. Each format's module has `read`, as `tables.raw` describes."""
