"""Keeps each batch of replications as it finishes, as `<series>/<first>-<stop>.npz`."""

import io
import re
import zipfile
import zlib
from pathlib import Path

import numpy as np

from experiments.running.atomic import write_atomically
from sim import Replications


class Store:
    """Without a folder, it keeps nothing."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder

    def save(self, key: str, first: int, batch: Replications) -> None:
        if self.folder is None:
            return
        packed = io.BytesIO()
        np.savez_compressed(packed, allow_pickle=False, **batch.arrays())
        name = f"{first:07d}-{first + len(batch):07d}.npz"
        write_atomically(self.folder / key / name, packed.getvalue())

    def load(self, key: str, wanted: range) -> dict[int, Replications]:
        """The stored batches that have replications in that range, by their first one's number."""
        batches = {}
        for file in sorted((self.folder / key).glob("*.npz")) if self.folder else ():
            span = re.fullmatch(r"([0-9]+)-([0-9]+)", file.stem)
            if not span or int(span[1]) >= wanted.stop or int(span[2]) <= wanted.start:
                continue
            try:
                with file.open("rb") as opened, np.load(opened) as arrays:
                    batches[int(span[1])] = Replications(**arrays)
            except (ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
                # A batch that a power cut has damaged is simply simulated again.
                continue
        return batches


def gaps(batches: dict[int, Replications], count: int) -> list[range]:
    """The numbers below `count` that no batch has."""
    missing, reached = [], 0
    for first in sorted(batches):
        missing.append(range(reached, min(first, count)))
        reached = max(reached, first + len(batches[first]))
    return [gap for gap in (*missing, range(reached, count)) if gap]


def joined(batches: dict[int, Replications], count: int) -> Replications:
    """The first `count` replications, from batches that leave no gap and may overlap."""
    pieces, reached = [], 0
    for first in sorted(batches):
        if piece := batches[first][max(reached - first, 0) : max(count - first, 0)]:
            pieces.append(piece)
            reached += len(piece)
    return Replications.join(pieces)
