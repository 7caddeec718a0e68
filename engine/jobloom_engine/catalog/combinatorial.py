"""Entries for the makespan methods that need no linear program."""

from jobloom_engine.catalog.entry import Method, Relaxation

METHODS: tuple[Method, ...] = ()
RELAXATIONS: tuple[Relaxation, ...] = ()
