"""The state of the shop floor and its rules. No I/O, and the time is always passed in."""
