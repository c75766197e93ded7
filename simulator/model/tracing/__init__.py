"""Turns the equations of blocks into tapes of operations, where that keeps their meaning."""
