"""Saving each finished block to a folder, so that an interrupted study can resume."""

import hashlib
import io
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..aliases import Array
from ..files import replacing
from ..frequentist.search.fitting import STATUSES
from ..laws.family import Family
from ..messages import listed, warn_each
from .design import Block, Design
from .trials import record_type

_FORMAT, _VERSION = 2, "baypr's version"
_SEAL = b"sha256:"
"""A block's file ends with this marker and a checksum, which ``numpy.load`` ignores."""


class Checkpoint:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder).expanduser()
        self._manifest = self._folder / "study.json"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._saved = json.loads(self._manifest.read_text()) if self._manifest.exists() else {}
            self._format = self._saved.get("format", _FORMAT)
        except (OSError, ValueError, AttributeError) as error:
            raise ValueError(f"Cannot use {folder} as a checkpoint folder: {error}") from None

    @property
    def seed(self) -> int | None:
        """The seed of the study that was begun in this folder, if there is one."""
        return self._saved.get("random_seed")

    def claim(self, design: Design) -> None:
        """Record a new study in the folder, or check that it matches the one already there."""
        described = _describe(design)
        if self._saved:
            self._check(described)
            self._warn_of_older_priors(design)
            return
        # Without a manifest, existing blocks could belong to any study.
        if any(self._folder.glob("block-*.npy")):
            raise ValueError(f"{self._manifest} is missing. Give a new checkpoint folder.")
        manifest = {"format": _FORMAT, _VERSION: __version__, **described}
        _write(self._manifest, json.dumps(manifest, indent=1).encode())

    def _check(self, described: dict[str, Any]) -> None:
        version = self._saved.get(_VERSION)
        if self._format not in range(1, _FORMAT + 1):
            raise ValueError(
                f"{self._folder} is in the newer format of baypr {version}. Upgrade to resume it."
            )
        if different := [key for key in described if described[key] != self._saved.get(key)]:
            # The priors' fingerprint depends on the true values, so it changes when the settings
            # do. Name the priors only if nothing else differs.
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

    def _warn_of_older_priors(self, design: Design) -> None:
        if self._format == 1 and design.bayesian:
            sentence = (
                f"{self._folder} holds posteriors under older default priors, which differ where "
                "few units fail. To fit every sample again, give a new folder."
            )
            warn_each([sentence])

    def _seal(self, block: Block, content: bytes) -> bytes:
        return _SEAL + hashlib.sha256(self._path(block).name.encode() + content).digest()

    def load(self, block: Block, design: Design) -> Array | None:
        """Return the block's records, or None if they are missing or damaged."""
        try:
            content = self._path(block).read_bytes()
            records = np.load(stream := io.BytesIO(content))
        except Exception:  # NumPy parses the header as Python, which can fail in many ways.
            return None
        content, seal = content[: stream.tell()], content[stream.tell() :]
        if seal or self._format > 1:
            return records if seal == self._seal(block, content) else None
        # Format 1 had no checksum, so look for impossible values instead: no real fit has every
        # parameter 0, or matches the true cdf exactly.
        expected = record_type(design.family), (len(design.methods), len(block))
        if (records.dtype, records.shape) != expected:
            return None
        blank = (records["d_max"] == 0) | (records["params"] == 0).all(axis=-1)
        return (
            None
            if blank.any() or not np.isin(records["status"], range(len(STATUSES))).all()
            else records
        )

    def save(self, block: Block, records: Array) -> None:
        np.save(buffer := io.BytesIO(), records)
        _write(self._path(block), buffer.getvalue() + self._seal(block, buffer.getvalue()))


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)


def _describe(design: Design) -> dict[str, Any]:
    return {
        "settings": [{**setting.labels(), "key": setting.key} for setting in design.settings],
        "methods": design.methods,
        "replicates": design.replicates,
        "fixed": dict(design.fixed),
        "level": design.level,
        "random_seed": design.seed,
        "priors": _describe_priors(design),
        **_describe_formulas(design.family),
    }


def _describe_formulas(family: Family) -> dict[str, Any]:
    """Identify what a family's name does not: a spline's knots, and a cdf that a user wrote."""
    own = (each for leaf in family.leaves.values() for each in leaf.own_formulas)
    described = {
        "constants": family.shown_constants(),
        "formulas": [each.version() for each in own if each.is_from_cdf],
    }
    return {name: value for name, value in described.items() if value}


def _describe_priors(design: Design) -> dict[str, list[str]] | None:
    if not design.priors:
        return None
    from .posteriors import fingerprints

    truth = {
        name: float(value) for name, value in design.settings[0].law.values(design.priors).items()
    }
    return fingerprints(design.family, design.priors, design.fixed, truth)
