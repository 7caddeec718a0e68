"""Entries for the methods that Xavier and Miyazawa compare."""

from jobloom_engine.catalog.entry import Method, Relaxation

METHODS: tuple[Method, ...] = ()
RELAXATIONS: tuple[Relaxation, ...] = ()
