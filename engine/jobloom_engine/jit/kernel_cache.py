"""numba's cache on disk, made safe against stale code and against damage.

numba misses a change in a callee that lies in another file. So a module's kernels are kept in a
folder named after all the source that they could call.

numba does not sync its files, and runs whatever machine code they hold. Here each file ends with a
digest of the rest, and one that does not match counts as absent: its kernel is compiled and saved
again. This is the one module that extends numba's private classes.
"""

import ast
import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import resolve_name
from io import BytesIO
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

_DIGEST_SIZE = hashlib.sha256().digest_size
_SOURCES = Path(__file__).parents[2]
# Only these statements are parsed, as whole modules would add a tenth of a second to each start.
_IMPORT = re.compile(r"^ *((?:from [\w.]+ )?import (?:\([^)]*\)|[\w., ]+))", re.MULTILINE)


@cache
def fingerprint(module: str, sources: Path = _SOURCES) -> str:
    """A digest of a module's source, and that of every engine module that it leads to."""
    found, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name], imported = _read(name, sources)
            waiting += imported
    return hashlib.sha256(b"".join(found[name] for name in sorted(found))).hexdigest()[:16]


@cache
def _read(module: str, sources: Path) -> tuple[bytes, list[str]]:
    """A digest of the source, and the engine's modules that it imports, in whatever form."""
    path = _path_of(module, sources)
    assert path is not None
    source, package, names = (
        path.read_text("utf-8"),
        ".".join(path.parent.relative_to(sources).parts),
        [],
    )
    for statement in ast.parse("\n".join(_IMPORT.findall(source))).body:
        if isinstance(statement, ast.Import):
            names += [each.name for each in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            base = resolve_name("." * statement.level + (statement.module or ""), package)
            inner = [f"{base}.{each.name}" for each in statement.names]
            names += [name if _path_of(name, sources) else base for name in inner]
    digest = hashlib.sha256(source.encode()).digest()
    return digest, [name for name in names if _path_of(name, sources)]


@cache
def _path_of(module: str, sources: Path) -> Path | None:
    """None for what is no module of the engine's."""
    path = sources.joinpath(*module.split("."))
    options = (path / "__init__.py", path.with_name(f"{path.name}.py"))
    is_ours = module.partition(".")[0] == __name__.partition(".")[0]
    return next((option for option in options if is_ours and option.is_file()), None)


def _is_intact(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-_DIGEST_SIZE]).digest() == content[-_DIGEST_SIZE:]


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """The files are pickles, whose reader ignores the digest behind them."""

    def _load_index(self) -> Any:
        return super()._load_index() if _is_intact(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[BytesIO]:
        yield (content := BytesIO())
        with super()._open_for_write(filepath) as file:
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())


class KernelCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs the next start a compilation, and no more
            super().save_overload(sig, data)
