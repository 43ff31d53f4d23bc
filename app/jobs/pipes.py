"""A pipe of ids. They have one length and are written whole, so several processes can share either end."""

import fcntl
import os
import struct
import termios
from contextlib import suppress
from typing import NamedTuple, Self

from app.storage.tables import ID_LENGTH


class IdPipe(NamedTuple):
    reading: int
    writing: int

    @classmethod
    def open(cls) -> Self:
        pipe = cls(*os.pipe())
        os.set_blocking(pipe.writing, False)
        return pipe

    def put(self, identifier: str) -> None:
        """Never waits: a full pipe drops the id."""
        if len(encoded := identifier.encode()) == ID_LENGTH:
            with suppress(BlockingIOError):
                os.write(self.writing, encoded)

    def take(self, most: int = 1) -> list[str]:
        """Waits for at least one id."""
        text = os.read(self.reading, most * ID_LENGTH).decode("latin-1")
        return [text[start : start + ID_LENGTH] for start in range(0, len(text), ID_LENGTH)]

    def unread(self) -> int:
        (size,) = struct.unpack("i", fcntl.ioctl(self.reading, termios.FIONREAD, bytes(4)))
        return size // ID_LENGTH

    def close(self) -> None:
        os.close(self.reading)
        os.close(self.writing)
