"""The bounds for a problem with steps, as `auto` and repair ask for them."""

from jobloom_engine.run import Run, Strand


def track_bound(run: Run) -> None:
    """Prove in about a millisecond what the prices at hand prove. The run has a schedule."""


def raise_bound(run: Run) -> Strand:
    """Prove ever more, and end once little is left to gain. The run has a schedule."""
    yield 0.0
