# mypy: ignore-errors
"""What a MicroPython process runs first: it becomes the board, then runs /main.py."""

import builtins
import gc
import io
import os
import sys

import guest
import pipe
import vfs

_read, _write = sys.stdin.buffer.read, sys.stdout.buffer.write
_ERRORS = {"OSError": OSError, "ValueError": ValueError, "KeyboardInterrupt": KeyboardInterrupt}


class Remote:
    def __getattr__(self, name: str) -> object:
        def call(*arguments: object) -> object:
            pipe.send((name, arguments), _write)
            error, result = pipe.decode(_read)
            if error:
                raise _ERRORS[error](*result)
            return result

        return call


hw = Remote()
replaced = guest.builtins(hw)
stdin, stdout = guest.streams(hw)
modules = guest.modules(hw, stdin)


class Filesystem:
    """Enough of a filesystem for the interpreter's own importer to load .mpy files from."""

    def mount(self, readonly: bool, mkfs: bool) -> None:
        pass

    def chdir(self, path: str) -> None:
        pass

    def stat(self, path: str) -> object:
        return modules["os"].stat("/" + path.lstrip("/"))

    def open(self, path: str, mode: str) -> object:
        return replaced["open"]("/" + path.lstrip("/"), mode)


class Disk:
    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        buffer[:] = hw.disk_read(4096 * block + offset, len(buffer))

    def writeblocks(self, block: int, data: bytearray, offset: int = 0) -> None:
        hw.disk_write(4096 * block + offset, bytes(data))

    def ioctl(self, operation: int, argument: int) -> int:
        if operation == 6:
            hw.disk_erase(argument)
        return hw.disk_blocks() if operation == 4 else 4096 if operation == 5 else 0


def print_exception(error: BaseException, file: object = None) -> None:
    trace = io.StringIO()
    sys.print_exception(error, trace)
    (file or stdout).write(trace.getvalue())


vfs.umount("/")
if "disk" in sys.argv:
    vfs.mount(vfs.VfsLfs2(Disk()), "/")
    for name in ("listdir", "mkdir", "remove", "rename", "stat"):
        setattr(modules["os"], name, getattr(os, name))
else:
    vfs.mount(Filesystem(), "/")
    builtins.open = replaced["open"]
sys.path[:] = [""]
builtins.print = replaced["print"]
modules["sys"] = guest.Module(
    path=sys.path, stdin=stdin, stdout=stdout, print_exception=print_exception
)
sys.modules.update(modules)
gc.collect()
if "measure" in sys.argv:
    pipe.send(gc.mem_alloc(), _write)
    sys.exit()
try:
    with open("/main.py") as main:
        loader = compile(main.read(), "main.py", "exec")
    del main
    exec(loader, {"__name__": "__main__"})
except (Exception, KeyboardInterrupt) as error:
    print_exception(error)
