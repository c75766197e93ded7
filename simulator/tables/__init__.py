"""Reads waypoint files and recorded flights, as people and programs really save them."""
