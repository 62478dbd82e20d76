"""One module per command: `NAME.py` defines `command`, and imports heavy things inside it."""
