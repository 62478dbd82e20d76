"""The long-running driver of the controller: real ports, the real clock, a real disk."""
