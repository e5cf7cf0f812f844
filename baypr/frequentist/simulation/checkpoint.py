"""A folder that keeps each finished block, so that a killed study can resume."""

import io
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...laws.backend import Array
from ...messages import listed
from .design import Block, Design
from .trials import draw, posteriors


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
        if not self._saved:
            # Blocks with no manifest are of unknown origin.
            if any(self._folder.glob("block-*.npy")):
                raise ValueError(f"{self._manifest} is missing. Give a new checkpoint folder.")
            _write(self._manifest, json.dumps(described, indent=1).encode())
        elif different := [key for key in described if described[key] != self._saved.get(key)]:
            # The priors are known only by their effect, which any other change alters too.
            different = [key for key in different if key != "priors"] or different
            raise ValueError(
                f"{self._folder} holds a study that differs in {listed(different)}. Repeat its "
                "arguments to resume it, or give another checkpoint folder."
            )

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
        "baypr's version": __version__,
        "settings": [{**setting.labels(), "key": setting.key} for setting in design.settings],
        "methods": design.methods,
        "replicates": design.replicates,
        "fixed": dict(design.fixed),
        "level": design.level,
        "random_seed": design.seed,
        "priors": _effect_of_priors(design) if design.priors else None,
    }


def _effect_of_priors(design: Design) -> list[str]:
    """One posterior: a PyMC distribution has no text or bytes that are the same in every run."""
    first = Block(0, 0, 1)
    return [f"{value:.5g}" for value in posteriors(design, first, draw(design, first))["mean"][0]]
