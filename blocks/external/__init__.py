"""Blocks that run machine code from elsewhere: exported C, and FMUs."""
