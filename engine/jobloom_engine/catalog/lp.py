"""Entries for the makespan methods that rest on linear programs."""

from jobloom_engine.catalog.entry import Method, Relaxation

METHODS: tuple[Method, ...] = ()
RELAXATIONS: tuple[Relaxation, ...] = ()
