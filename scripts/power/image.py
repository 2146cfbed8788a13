"""A disk's bytes, the log of what was sent to it, and what a power cut leaves of that."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from random import Random

SECTOR = 512
BLOCK = 4096
ZEROS = bytes(BLOCK)


@dataclass(frozen=True)
class Write:
    at: int
    data: bytes

    def split(self, unit: int) -> Iterator["Write"]:
        """The pieces between multiples of `unit`."""
        done = 0
        while done < len(self.data):
            size = unit - (self.at + done) % unit
            yield Write(self.at + done, self.data[done : done + size])
            done += size


class Flush:
    """All writes before this one are durable."""


Log = list[Write | Flush]


@dataclass
class Image:
    size: int
    blocks: dict[int, bytes] = field(default_factory=dict)

    @classmethod
    def load(cls, path: Path) -> "Image":
        image = cls(path.stat().st_size)
        with path.open("rb") as file:
            for index in range(image.size // BLOCK):
                if (block := os.pread(file.fileno(), BLOCK, index * BLOCK)) != ZEROS:
                    image.blocks[index] = block
        return image

    def read(self, at: int, size: int) -> bytes:
        indexes = range(at // BLOCK, (at + size + BLOCK - 1) // BLOCK)
        return b"".join(self.blocks.get(index, ZEROS) for index in indexes)[at % BLOCK :][:size]

    def write(self, write: Write) -> None:
        for piece in write.split(BLOCK):
            index, start = divmod(piece.at, BLOCK)
            block = self.blocks.get(index, ZEROS)
            self.blocks[index] = block[:start] + piece.data + block[start + len(piece.data) :]

    def after_cut(self, log: Log, survival: float, rng: Random) -> "Image":
        """This image after `log`, if the power fails at its end.

        Each write since the last flush lands with the chance `survival`: whole, by blocks or by
        sectors, and in any order. The first block is never torn: it holds ext4's superblock, two
        sectors under one checksum, and ext4 does not mount if only one of them lands.
        """
        durable = max(flushes(log), default=0)
        unit = rng.choice([SECTOR, BLOCK, self.size])
        pieces = [
            piece
            for write in writes(log[durable:])
            for piece in write.split(max(unit, BLOCK) if write.at < BLOCK else unit)
        ]
        if survival < 1:
            rng.shuffle(pieces)
        image = Image(self.size, dict(self.blocks))
        for write in writes(log[:durable]) + [it for it in pieces if rng.random() < survival]:
            image.write(write)
        return image


def writes(log: Log) -> list[Write]:
    return [entry for entry in log if isinstance(entry, Write)]


def flushes(log: Log) -> list[int]:
    return [index for index, entry in enumerate(log) if isinstance(entry, Flush)]
