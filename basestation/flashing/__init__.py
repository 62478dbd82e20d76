"""Builds what goes on a board, and puts it there."""
