"""What the controller remembers across a restart: one owner for each piece, under its own key."""
