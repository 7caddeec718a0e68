"""The papers' methods for weighted completion with release dates."""
