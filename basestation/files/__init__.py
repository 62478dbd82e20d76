"""Reads files as people, Windows and spreadsheets really save them."""
