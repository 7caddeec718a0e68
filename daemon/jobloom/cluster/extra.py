"""Loads Dask, which is optional and slow to import, once a scheduler is named."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING

from jobloom.errors import InputError

if TYPE_CHECKING:
    from jobloom.planning.executor import Executor


def require_dask() -> None:
    if find_spec("distributed") is None:
        raise InputError("scheduler: a cluster needs the dask extra: pip install 'jobloom[dask]'")


def with_cluster(scheduler: str) -> Callable[["Executor"], AbstractAsyncContextManager["Executor"]]:
    """What turns a local executor into one that the cluster helps."""
    require_dask()
    from jobloom.cluster.spread import DaskExecutor

    return partial(DaskExecutor, scheduler)
