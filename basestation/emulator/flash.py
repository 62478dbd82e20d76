"""A board's filesystem, with littlefs's guarantees: a write counts once the file is closed."""

import errno
from collections.abc import Callable, Mapping

from basestation.emulator.conditions import FLASH_METADATA_US, FLASH_WRITE_US

BLOCK_BYTES = 4096
_DIRECTORY, _FILE = 0x4000, 0x8000


class Flash:
    """`step` is called before each change takes effect: it takes the time, and may cut power."""

    def __init__(
        self, files: Mapping[str, bytes], blocks: int, step: Callable[[int], None]
    ) -> None:
        self.files = dict(files)
        self.blocks = blocks
        self.blocks_written = 0
        self._step = step
        self._folders = {
            path[:end] for path in files for end, char in enumerate(path) if char == "/"
        }

    def read(self, path: str) -> bytes:
        if path not in self.files:
            raise OSError(errno.ENOENT)
        return self.files[path]

    def create(self, path: str) -> None:
        """Opening a new file can leave it empty after a cut."""
        if path.rpartition("/")[0] not in self._folders:
            raise OSError(errno.ENOENT)
        if path not in self.files:
            self._step(FLASH_METADATA_US)
            self.files[path] = b""

    def commit(self, path: str, data: bytes, append: bool) -> None:
        content = self.files.get(path, b"") + data if append else data
        used = sum(_blocks(other) for name, other in self.files.items() if name != path)
        if used + _blocks(content) + 2 * len(self._folders) > self.blocks:
            raise OSError(errno.ENOSPC)
        blocks = max(1, _blocks(data)) + append
        self._step(blocks * FLASH_WRITE_US)
        self.blocks_written += blocks
        self.files[path] = content

    def stat(self, path: str) -> tuple[int, int]:
        if path.rstrip("/") in self._folders:
            return _DIRECTORY, 0
        return _FILE, len(self.read(path))

    def listdir(self, path: str) -> list[str]:
        folder = path.rstrip("/")
        if folder not in self._folders:
            raise OSError(errno.ENOENT)
        parts = (name.rpartition("/") for name in (*self.files, *self._folders) if name)
        return sorted(name for parent, _, name in parts if parent == folder)

    def mkdir(self, path: str) -> None:
        if path in self._folders or path in self.files:
            raise OSError(errno.EEXIST)
        self.listdir(path.rpartition("/")[0])
        self._step(FLASH_METADATA_US)
        self._folders.add(path)

    def remove(self, path: str) -> None:
        self.read(path)
        self._step(FLASH_METADATA_US)
        del self.files[path]

    def rename(self, old: str, new: str) -> None:
        self.read(old)
        self._step(FLASH_METADATA_US)
        self.files[new] = self.files.pop(old)


def _blocks(data: bytes) -> int:
    return -(-len(data) // BLOCK_BYTES)
