"""The papers' methods for weighted completion, a method or a family to a file."""
