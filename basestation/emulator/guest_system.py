"""The interpreter's own modules, for both engines, so this is MicroPython as well as CPython.

The engine supplies the real hashing, ciphers and so on. These wrappers tell the board of each use,
with `hw.call`, so that the code around them can be charged.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

DEFAULT_PATH = ("", ".frozen", "/lib")
# A file may stand in for these, so each import searches sys.path. With a leading "u" it does not.
EXTENSIBLE = (
    "array", "binascii", "collections", "cryptolib", "errno", "hashlib", "heapq", "io", "json",
    "machine", "os", "random", "re", "select", "struct", "time",
)  # fmt: skip
FROZEN = ("espnow", "onewire")  # Python inside the runtime, found only through ".frozen"


class _FinishedHash:
    def update(self, data: bytes = b"") -> None:
        raise ValueError("hash is final")

    digest = update


_FINISHED_HASH = _FinishedHash()


def built_in(name: str, modules: "dict[str, Any]", path: "list[str]", search: "Any") -> "Any":
    """The runtime's module for `import name`, or None if it is a file's turn.

    `search(folders, name)` takes the time to look, and says whether a file has that name.
    """
    if name[0] == "u" and (name[1:] in EXTENSIBLE or name == "usys"):
        return modules.get(name[1:])
    if name not in modules:
        return None
    if name in EXTENSIBLE and search(path, name):
        return None
    if name in FROZEN:
        loaded = modules["sys"].modules
        if not (path and name in loaded):
            if ".frozen" not in path or search(path[: path.index(".frozen")], name):
                return None
            loaded[name] = modules[name]
    return modules[name]


def libraries(hw: "Any", real: "Any") -> "dict[str, dict[str, Any]]":
    """The members of each module. `real` has the functions and classes that do the work."""
    call = hw.call

    def crc32(data: bytes, crc: int = 0) -> "Any":
        call("crc", len(data))
        return real.crc32(data, crc)

    def collect() -> None:
        hw.gc_collect()
        real.collect()

    def threshold(size: "int | None" = None) -> "Any":
        if size is None:
            return hw.gc_threshold(None)
        hw.gc_threshold(size)
        return real.threshold(size)

    class Sha256:
        def __init__(self, data: bytes = b"") -> None:
            call("hash", len(data))
            self._state = real.sha256(data)

        def update(self, data: bytes) -> None:
            call("hash", len(data))
            self._state.update(data)

        def digest(self) -> "Any":
            state, self._state = self._state, _FINISHED_HASH
            return state.digest()

    class Aes:
        def __init__(self, key: bytes, mode: int, *iv: bytes) -> None:
            if mode not in (1, 2):  # ECB and CBC; CTR is compiled out
                raise ValueError("mode")
            self._cipher = real.aes(key, mode, *iv)

        def encrypt(self, blocks: bytes, *into: bytearray) -> "Any":
            call("aes", len(blocks))
            return self._cipher.encrypt(blocks, *into)

    class DeflateIO:
        def __init__(self, source: "Any", form: int = 0, wbits: int = 0) -> None:
            self._tell = hw.was_read if hasattr(source, "raw") else call
            self._stream = real.DeflateIO(getattr(source, "raw", source), form, wbits)

        def read(self, size: int = -1) -> "Any":
            data = self._stream.read(size)
            self._tell("inflate", len(data))
            return data

        def readinto(self, buffer: bytearray) -> "Any":
            count = self._stream.readinto(buffer)
            self._tell("inflate", count)
            return count

        def close(self) -> None:
            """The source stays open."""

        def __enter__(self) -> "Any":
            return self

        def __exit__(self, *_: object) -> None:
            pass

    def of(*names: str) -> "dict[str, Any]":
        return {name: getattr(real, name) for name in names}

    return {
        "binascii": dict(of("a2b_base64", "b2a_base64", "hexlify", "unhexlify"), crc32=crc32),
        "cryptolib": {"aes": Aes},
        "deflate": {"AUTO": 0, "RAW": 1, "ZLIB": 2, "DeflateIO": DeflateIO},
        "gc": dict(of("mem_alloc", "mem_free"), collect=collect, threshold=threshold),
        "hashlib": {"sha256": Sha256},
        "json": dict(
            of("dumps", "loads"),
            load=lambda file: real.loads(file.read()),
            dump=lambda value, file: file.write(real.dumps(value)),
        ),
        "micropython": {"const": lambda value: value, "kbd_intr": hw.kbd_intr},
    }


def exception_printer(hw: "Any", describe: "Any") -> "Any":
    """`sys.print_exception`, which also counts each error once as a crash."""
    last = [None]

    def print_exception(error: "Any", file: "Any" = None) -> None:
        if error is not last[0] and not isinstance(error, KeyboardInterrupt):
            last[0] = error
            hw.crashed()
        (file.write if file else hw.print)(describe(error))

    return print_exception
