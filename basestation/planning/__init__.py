"""Turns a site into rounds: who senses, who relays, and when."""
