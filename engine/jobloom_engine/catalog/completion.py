"""Entries for the weighted completion methods that Vredeveld and Hurkens compare."""

from jobloom_engine.catalog.entry import Method, Relaxation

METHODS: tuple[Method, ...] = ()
RELAXATIONS: tuple[Relaxation, ...] = ()
