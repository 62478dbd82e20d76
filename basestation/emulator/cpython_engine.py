"""Runs a board's source files in this process, each boot with fresh modules."""

import binascii
import builtins
import collections
import hashlib
import io
import json
import struct
import traceback
import zlib
from collections.abc import Sequence
from functools import cache, lru_cache
from types import CodeType, ModuleType
from typing import Any

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from basestation.emulator import guest
from basestation.emulator.guest import Module
from basestation.emulator.hardware import Hardware

_FREE_BYTES = 100_000  # this engine has no heap of its own to measure


class CPythonEngine:
    compiled = False

    def __init__(self, hw: Hardware) -> None:
        self._hw = hw
        self._files = hw.chip.flash.files
        stdin, stdout = guest.streams(hw)
        self._path: list[str] = []
        self._native = guest.modules(hw, stdin) | _PORTABLE
        self._native["sys"] = Module(
            path=self._path, stdin=stdin, stdout=stdout, print_exception=self._print_exception
        )
        self._builtins = vars(builtins) | guest.builtins(hw) | {"__import__": self._import}
        self._loaded: dict[str, Any] = {}

    def __call__(self) -> None:
        self._path[:] = [""]
        self._loaded = dict(self._native)
        try:
            self._execute("__main__", "/main.py")
        except (Exception, KeyboardInterrupt) as error:
            self._print_exception(error)

    def _print_exception(self, error: BaseException, file: io.StringIO | None = None) -> None:
        (file.write if file else self._hw.print)("".join(traceback.format_exception(error)))

    def _import(
        self, name: str, scope: Any = None, _: Any = None, names: Sequence[str] = (), level: int = 0
    ) -> Any:
        module = self._loaded.get(name) or self._load(name)
        if not names:
            return self._loaded[name.partition(".")[0]]
        for member in names:
            if not hasattr(module, member):
                self._load(f"{name}.{member}")
        return module

    def _load(self, name: str) -> ModuleType:
        package, _, leaf = name.rpartition(".")
        parent = (self._loaded.get(package) or self._load(package)) if package else None
        for folder in self._path:
            stem = f"{folder}/{name.replace('.', '/')}"
            for path in (stem + "/__init__.py", stem + ".py"):
                if path in self._files:
                    module = self._execute(name, path)
                    if parent:
                        setattr(parent, leaf, module)
                    return module
        raise ImportError(f"no module named '{name}'")

    def _execute(self, name: str, path: str) -> ModuleType:
        module = self._loaded[name] = ModuleType(name)
        vars(module)["__builtins__"] = self._builtins
        exec(_compile(self._hw.chip.flash.read(path), path), vars(module))
        return module


@lru_cache(maxsize=512)
def _compile(source: bytes, path: str) -> CodeType:
    # MicroPython evaluates no annotations.
    import __future__

    code: CodeType = compile(source, path, "exec", __future__.annotations.compiler_flag, True)
    return code


class _Aes:
    """`cryptolib.aes`, for encrypting once in ECB (1) or CBC (2). CTR is compiled out."""

    def __init__(self, key: bytes, mode: int, iv: bytes = b"") -> None:
        if mode not in (1, 2):
            raise ValueError("mode")
        self._context = (
            _ecb(key) if mode == 1 else Cipher(algorithms.AES(key), modes.CBC(iv)).encryptor()
        )

    def encrypt(self, blocks: bytes) -> bytes:
        if len(blocks) % 16:
            raise ValueError("blksize % 16")
        return self._context.update(blocks)


@lru_cache(maxsize=4096)
def _ecb(key: bytes) -> Any:
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor()


def _only(module: ModuleType, *names: str) -> Module:
    return Module(**{name: getattr(module, name) for name in names})


_PORTABLE = {
    "binascii": _only(binascii, "a2b_base64", "b2a_base64", "crc32", "hexlify", "unhexlify"),
    # Making the class anew at each boot would be slow, and it holds no state.
    "collections": Module(namedtuple=cache(collections.namedtuple)),
    "cryptolib": Module(aes=_Aes),
    "deflate": Module(
        ZLIB=2, DeflateIO=lambda source, _: io.BytesIO(zlib.decompress(source.read()))
    ),
    "gc": Module(collect=lambda: None, threshold=lambda _: None, mem_free=lambda: _FREE_BYTES),
    "hashlib": _only(hashlib, "sha256"),
    "io": _only(io, "BytesIO", "StringIO"),
    "json": _only(json, "dumps", "load", "loads"),
    "micropython": Module(const=lambda value: value),
    "struct": _only(struct, "calcsize", "pack", "unpack", "unpack_from"),
}
