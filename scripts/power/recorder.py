"""Mounts an image, and logs every write and flush that the file system sends to it.

    file system -> loop device -> one FUSE file -> this module

The loop driver turns a flush into an fsync of its file. linux/fuse.h gives the structures.
"""

import errno
import multiprocessing
import os
import select
import signal
import struct
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path

from .image import Flush, Image, Log, Write

GETATTR, OPEN, READ, WRITE, STATFS, RELEASE, FSYNC, INIT = 3, 14, 15, 16, 17, 18, 20, 26
UNANSWERED = {2, 36, 42}  # FORGET, INTERRUPT and BATCH_FORGET
REQUEST = struct.Struct("<IIQ24x")
TRANSFER = struct.Struct("<8xQI20x")
BIG_WRITES, DIRECT_IO = 1 << 5, 1
MAX_WRITE = 128 << 10


class Server:
    """Runs in a process of its own: one that waits for its own disk could never be killed."""

    def __init__(self, image: Image, fuse: int) -> None:
        self.image, self.fuse = image, fuse
        self.log: Log = []

    def run(self, control: Connection, parents_end: Connection) -> None:
        """Answers the kernel, and sends the log when asked, until `control` is closed."""
        parents_end.close()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)
        try:
            while True:
                if self.fuse not in select.select([self.fuse, control.fileno()], [], [])[0]:
                    control.recv()
                    control.send(self.log)
                else:
                    self.serve(os.read(self.fuse, 2 * MAX_WRITE))
        except (EOFError, OSError):
            pass
        finally:
            os.close(self.fuse)

    def serve(self, request: bytes) -> None:
        _, opcode, unique = REQUEST.unpack_from(request)
        if opcode not in UNANSWERED:
            answer = self.answer(opcode, request[REQUEST.size :])
            error, body = (-errno.ENOSYS, b"") if answer is None else (0, answer)
            os.write(self.fuse, struct.pack("<IiQ", 16 + len(body), error, unique) + body)

    def answer(self, opcode: int, body: bytes) -> bytes | None:
        if opcode == READ:
            return self.image.read(*TRANSFER.unpack_from(body))
        if opcode == WRITE:
            write = Write(TRANSFER.unpack_from(body)[0], body[TRANSFER.size :])
            self.image.write(write)
            self.log.append(write)
            return struct.pack("<I4x", len(write.data))
        if opcode == FSYNC:
            self.log.append(Flush())
            return b""
        return {
            INIT: struct.pack("<4I4xI40x", 7, 26, 0, BIG_WRITES, MAX_WRITE),
            GETATTR: struct.pack("<Q8xQQ44xII20x", 3600, 1, self.image.size, 0o100600, 1),
            OPEN: struct.pack("<8xI4x", DIRECT_IO),
            STATFS: bytes(80),
            RELEASE: b"",
        }.get(opcode)


class Recording:
    def __init__(self, control: Connection) -> None:
        self.control = control

    def log(self) -> Log:
        """All that has reached the disk so far, the mounting included."""
        self.control.send(None)
        log: Log = self.control.recv()
        return log


@contextmanager
def mounted(image: Image, kind: str, place: Path) -> Iterator[Recording]:
    """Mounts a copy of `image`, a file system of this kind, on the folder `place`."""
    disk = place.with_suffix(".disk")
    disk.touch()
    fuse = os.open("/dev/fuse", os.O_RDWR)
    options = f"fd={fuse},rootmode=100600,user_id=0,group_id=0"
    subprocess.run(["mount", "-it", "fuse", "-o", options, "-", disk], pass_fds=[fuse], check=True)
    ours, theirs = multiprocessing.Pipe()
    fork = multiprocessing.get_context("fork")
    server = fork.Process(target=Server(image, fuse).run, args=(theirs, ours))
    server.start()
    os.close(fuse)
    theirs.close()
    try:
        subprocess.run(["mount", "-t", kind, "-o", "loop", disk, place], check=True)
        try:
            yield Recording(ours)
        finally:
            subprocess.run(["umount", place], check=True)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
        ours.close()
        server.join()
