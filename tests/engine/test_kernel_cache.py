"""A damaged file in the kernel cache costs one compilation, and nothing else."""

import numba
import pytest

from jobloom_engine import jit
from jobloom_engine.run import rounding_share

DAMAGE = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    "one bit": lambda content: content[:200] + bytes([content[200] ^ 1]) + content[201:],
}


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "cache_root", lambda: tmp_path)


def start():
    """Use a kernel as a new process would, and say whether it came from the cache."""
    fresh = jit.kernel(rounding_share.py_func)
    assert fresh(10**6) == rounding_share.py_func(10**6)
    return bool(fresh.stats.cache_hits)


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("files", ["*.nbi", "*.nbc", "*.nb?"])
def test_a_damaged_file_is_compiled_again_and_replaced(tmp_path, files, damage):
    assert [start(), start()] == [False, True]
    for path in tmp_path.rglob(files):
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [start(), start()] == [False, True]


def test_a_file_that_cannot_be_written_does_not_stop_the_kernel(tmp_path):
    start()
    (path,) = tmp_path.rglob("*.nbc")
    path.unlink()
    path.mkdir()
    assert [start(), start()] == [False, False]


def test_other_users_of_numba_keep_their_folder():
    theirs = numba.config.CACHE_DIR
    start()
    assert theirs == numba.config.CACHE_DIR
