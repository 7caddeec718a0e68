"""The papers' methods for the makespan, a method or a family to a file."""
