"""The terminal: what a command prints, and the keyboard."""
