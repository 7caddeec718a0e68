"""The running daemon: its tasks, and how they are wired together."""
