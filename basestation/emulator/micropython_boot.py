# mypy: ignore-errors
"""What a MicroPython process runs first: it becomes the board, then runs /main.py."""

import builtins
import gc
import io
import sys

import guest
import pipe
import vfs

_read, _write = sys.stdin.buffer.read, sys.stdout.buffer.write
_ERRORS = {"OSError": OSError, "ValueError": ValueError, "KeyboardInterrupt": KeyboardInterrupt}


class Remote:
    def __getattr__(self, name: str) -> object:
        def call(*arguments: object) -> object:
            _write(pipe.encode((name, arguments)))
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


def print_exception(error: BaseException, file: object = None) -> None:
    trace = io.StringIO()
    sys.print_exception(error, trace)
    (file or stdout).write(trace.getvalue())


vfs.umount("/")
vfs.mount(Filesystem(), "/")
sys.path[:] = [""]
builtins.open, builtins.print = replaced["open"], replaced["print"]
modules["sys"] = guest.Module(
    path=sys.path, stdin=stdin, stdout=stdout, print_exception=print_exception
)
sys.modules.update(modules)
gc.collect()
if "measure" in sys.argv:
    _write(pipe.encode(gc.mem_alloc()))
    sys.exit()
try:
    exec(replaced["open"]("/main.py").read(), {"__name__": "__main__"})
except (Exception, KeyboardInterrupt) as error:
    print_exception(error)
