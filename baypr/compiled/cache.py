"""A disk cache of machine code, shared between processes and limited in size."""

import hashlib
import os
import re
import stat
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

MOST_FILES, MOST_BYTES = 1000, 50_000_000
_DIGEST = 32
_OWN_NAMES = re.compile(r"[0-9a-f]{64}\.o|\.[0-9a-f]{32}")


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("BAYPR_CACHE_DIR") or user_cache_path("baypr", appauthor=False))


def _check_private(path: Path, status: os.stat_result) -> None:
    """Raise ``PermissionError`` if other users can write the path, since its code will be run."""
    if hasattr(os, "geteuid"):
        private = status.st_uid == os.geteuid() and not status.st_mode & (
            stat.S_IWGRP | stat.S_IWOTH
        )
    else:  # Windows reports no owner, and keeps other users out of one's home folder.
        private = path.resolve().is_relative_to(Path.home().resolve())
    if not private:
        raise PermissionError(f"Other users can write {path}.")


def _digest(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


def _read(path: Path) -> bytes | None:
    """Return the cached code, or None if it is damaged and must be compiled again.

    Each file begins with a checksum of its name and content.
    """
    _check_private(path.parent, path.parent.stat())
    with path.open("rb") as file:
        _check_private(path, os.fstat(file.fileno()))
        digest, code = file.read(_DIGEST), file.read()
    with suppress(OSError):
        os.utime(path)
    return code if digest == _digest(path.name, code) else None


def _write(path: Path, code: bytes) -> None:
    (folder := path.parent).mkdir(mode=0o700, parents=True, exist_ok=True)
    _check_private(folder, folder.stat())
    partial = folder / f".{uuid4().hex}"
    try:
        partial.touch(mode=0o600, exist_ok=False)
        partial.write_bytes(_digest(path.name, code) + code)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    _remove_least_recently_used(folder)


def _remove_least_recently_used(folder: Path) -> None:
    files, total = [], 0
    for entry in os.scandir(folder):
        with suppress(FileNotFoundError):  # Another process may be doing the same.
            if _OWN_NAMES.fullmatch(entry.name):
                files.append((entry.stat().st_mtime_ns, entry.stat().st_size, entry.name))
    for count, (_, size, name) in enumerate(sorted(files, reverse=True), 1):
        total += size
        if count > MOST_FILES or total > MOST_BYTES:
            (folder / name).unlink(missing_ok=True)


def stored(key: str, make: Callable[[], bytes]) -> bytes:
    """Return the code cached under ``key``, or else call ``make()`` and try to cache its result."""
    name = f"{hashlib.sha256(key.encode()).hexdigest()}.o"
    with suppress(OSError, RuntimeError):
        if code := _read(cache_folder() / name):
            return code
    code = make()
    with suppress(OSError, RuntimeError):
        _write(cache_folder() / name, code)
    return code
