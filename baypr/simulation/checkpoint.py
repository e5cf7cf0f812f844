"""A folder that keeps each finished block, so that a killed study can resume."""

import io
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..laws.backend import Array
from ..messages import listed, warn_each
from .design import Block, Design

_FORMAT, _VERSION = 1, "baypr's version"


class Checkpoint:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder).expanduser()
        self._manifest = self._folder / "study.json"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._saved = json.loads(self._manifest.read_text()) if self._manifest.exists() else {}
        except (OSError, ValueError) as error:
            raise ValueError(f"Cannot use {folder} as a checkpoint folder: {error}") from None

    @property
    def seed(self) -> int | None:
        """That of the study which was begun here."""
        return self._saved.get("random_seed")

    def claim(self, design: Design) -> None:
        """Begin this study here, or check that it is the one which was begun."""
        described = _describe(design)
        if self._saved:
            self._check(described)
            return
        # Blocks with no manifest are of unknown origin.
        if any(self._folder.glob("block-*.npy")):
            raise ValueError(f"{self._manifest} is missing. Give a new checkpoint folder.")
        manifest = {"format": _FORMAT, _VERSION: __version__, **described}
        _write(self._manifest, json.dumps(manifest, indent=1).encode())

    def _check(self, described: dict[str, Any]) -> None:
        version = self._saved.get(_VERSION)
        if self._saved.get("format", _FORMAT) != _FORMAT:
            raise ValueError(
                f"{self._folder} is in the newer format of baypr {version}. Upgrade to resume it."
            )
        if different := [key for key in described if described[key] != self._saved.get(key)]:
            # The priors are known partly by their density at the true values.
            different = [key for key in different if key != "priors"] or different
            raise ValueError(
                f"{self._folder} holds a study that differs in {listed(different)}. Repeat its "
                "arguments to resume it, or give another checkpoint folder."
            )
        if version != __version__:
            sentence = (
                f"{self._folder} was begun by baypr {version}, whose fits are kept and may differ "
                f"from those of {__version__}. To fit every sample again, give a new folder."
            )
            warn_each([sentence])

    def _path(self, block: Block) -> Path:
        return self._folder / f"block-{block.setting}-{block.start}-{block.stop}.npy"

    def load(self, block: Block) -> Array | None:
        """The block's records; None if they are missing or damaged, and must be made again."""
        try:
            return np.load(self._path(block))
        except (OSError, ValueError, EOFError):
            return None

    def save(self, block: Block, records: Array) -> None:
        np.save(buffer := io.BytesIO(), records)
        _write(self._path(block), buffer.getvalue())


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all, wherever the process is killed."""
    partial = path.with_suffix(f".{os.getpid()}.partial")
    partial.write_bytes(content)
    partial.replace(path)


def _describe(design: Design) -> dict[str, Any]:
    return {
        "settings": [{**setting.labels(), "key": setting.key} for setting in design.settings],
        "methods": design.methods,
        "replicates": design.replicates,
        "fixed": dict(design.fixed),
        "level": design.level,
        "random_seed": design.seed,
        "priors": _describe_priors(design),
    }


def _describe_priors(design: Design) -> dict[str, list[str]] | None:
    if not design.priors:
        return None
    from .posteriors import fingerprints

    truth = {name: float(value) for name, value in design.settings[0].law.values().items()}
    return fingerprints(design.family, design.priors, design.fixed, truth)
