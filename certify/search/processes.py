"""Child processes that can be killed at any moment, and that never outlive their parent.

A long call into flint, LAPACK or a solver cannot be interrupted; a process can always be stopped.
"""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from certify.model.quiet import quietly

Work = Callable[..., None]  # its first argument is the link to the parent

_COLLECT_AFTER = 200_000  # new containers
_PR_SET_PDEATHSIG = 1
_START = (
    "import sys; sys.path[:] = sys.argv[3:]; from certify.search.processes import _started; "
    "_started(int(sys.argv[1]), int(sys.argv[2]))"
)


def can_fork() -> bool:
    """A fork is far quicker than a new interpreter, but would copy other threads' held locks."""
    return sys.platform == "linux" and threading.active_count() == 1


def follow_parent(parent: int) -> None:
    """End when the parent does, and leave Ctrl-C and SIGTERM to it."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a job scheduler sends it to every process
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(signal, "pthread_sigmask"):  # SCS installs a handler of its own
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    else:
        threading.Thread(target=_outlast, args=(parent,), daemon=True).start()
    if os.name == "posix" and os.getppid() != parent:
        os._exit(1)


def _outlast(parent: int) -> None:
    if process := multiprocessing.parent_process():
        process.join()
    while not process and os.getppid() == parent:
        threading.Event().wait(0.1)
    os._exit(1)


def _run(link: Any, parent: int, work: Work, arguments: tuple[Any, ...]) -> None:
    follow_parent(parent)
    # A collection would copy every page of the parent's, and proofs are tuples without cycles.
    gc.freeze()
    gc.set_threshold(_COLLECT_AFTER)
    if highspy := sys.modules.get("highspy"):  # it would wait for threads that a fork leaves behind
        highspy.Highs.resetGlobalScheduler(False)
    # Solvers print, and the parent's standard output may have to be JSON.
    sys.stdout = open(os.devnull, "w")  # noqa: SIM115
    os.dup2(sys.stdout.fileno(), 1)
    with suppress(EOFError, BrokenPipeError, ConnectionResetError):
        work(link, *arguments)


def _started(handle: int, parent: int) -> None:
    link: Any = Connection(handle)
    follow_parent(parent)
    with suppress(EOFError, ConnectionResetError):
        _run(link, parent, *link.recv())


class Child:
    """Runs `work(link, *arguments)`, whose messages arrive at `self.link`."""

    def __init__(self, work: Work, *arguments: Any) -> None:
        self.link, theirs = multiprocessing.Pipe()
        self._process: Any = None
        self._pid, parent = 0, os.getpid()
        if can_fork():
            self._fork(theirs, parent, work, arguments)
        elif os.name == "posix":
            # Unlike multiprocessing, this does not run the user's script again.
            command = [sys.executable, "-c", _START, str(theirs.fileno()), str(parent), *sys.path]
            self._process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()], process_group=0
            )
            theirs.close()
            self.send((work, arguments))
        else:
            self._process = multiprocessing.Process(None, _run, None, (theirs, 0, work, arguments))
            self._process.start()
        theirs.close()

    def _fork(self, theirs: Any, parent: int, work: Work, arguments: tuple[Any, ...]) -> None:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            with quietly():  # Python warns of threads, and counts BLAS's idle ones
                self._pid = os.fork()
            if not self._pid:
                try:
                    self.link.close()
                    _run(theirs, parent, work, arguments)
                finally:
                    os._exit(0)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def send(self, message: Any) -> None:
        with suppress(OSError):  # if it is dead, receiving will tell
            self.link.send(message)

    def kill(self) -> None:
        self.link.close()
        if self._process:
            self._process.kill()
            (getattr(self._process, "join", None) or self._process.wait)()
        elif self._pid:
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(self._pid, signal.SIGKILL)
                os.waitpid(self._pid, 0)
        self._process, self._pid = None, 0


def ready(children: list[Child], seconds: float) -> list[Child]:
    """Those that have a message, or have died."""
    links = wait([child.link for child in children], seconds)
    return [child for child in children if child.link in links]


@contextmanager
def silenced() -> Iterator[None]:
    """Discard what compiled code writes to standard output, which may have to be JSON."""
    import ctypes

    if os.name != "posix":
        yield
        return
    sys.stdout.flush()
    kept, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 1)
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
        os.close(nowhere)
