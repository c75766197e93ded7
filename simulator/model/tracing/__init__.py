"""Turns blocks into CasADi expressions, where that is known to keep their meaning."""
