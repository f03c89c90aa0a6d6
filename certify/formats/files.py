"""Finding files, and writing them so that nothing is half written or lost."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path

from certify.formats.text import read_text
from certify.model import limits
from certify.model.certificate_json import read_certificate
from certify.model.errors import InputError, OutOfTime, Rejected
from certify.model.numbers import ZERO

SUFFIX = ".cert.json"
_UNSAFE = re.compile(r'[/\\<>:"|?*]|^[.\- ]|^(?=(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$))', re.I)


def file_stem(name: str) -> str:
    """The name as one harmless component of a path, on any system."""
    stem = _UNSAFE.sub("_", "".join(c if c.isprintable() else "_" for c in name[:200]))
    encoding = sys.getfilesystemencoding()
    encoded = stem.encode(encoding, "replace").replace(b"?", b"_")
    return encoded[:160].decode(encoding, "ignore") or "instance"


def files_in(folder: Path) -> Iterator[Path]:
    """The files below a folder in sorted order, without the hidden ones."""

    def fail(error: OSError) -> None:
        raise error

    for root, folders, names in os.walk(folder, onerror=fail):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(root, name) for name in sorted(names) if not name.startswith("."))


def _sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Make an OSError name the path that the user knows, not a draft or nothing."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


@contextmanager
def _draft(folder: str, content: bytes, durable: bool = False) -> Iterator[str]:
    path = os.path.join(folder, f".{os.urandom(8).hex()}.tmp")
    try:
        with open(path, "xb") as stream:
            stream.write(content)
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        yield path
    finally:
        with suppress(OSError):
            os.unlink(path)


def require_writable(folder: Path | str) -> None:
    """Raises OSError now, rather than after a search. A missing folder must be creatable."""
    nearest = next(
        p for p in (Path(folder), *Path(folder).absolute().parents) if os.path.lexists(p)
    )
    with naming(folder), _draft(str(nearest), b"?"):
        pass


def write_atomically(path: Path, content: bytes, durable: bool = False) -> None:
    if path.exists() and not path.is_file():  # such as /dev/stdout, which must not be replaced
        path.write_bytes(content)
        return
    with naming(path), _draft(str(path.parent), content, durable) as draft:
        os.replace(draft, path)
    if durable:
        _sync_folder(path.parent)


def _may_replace(path: str, text: str) -> bool:
    """The file answers the same question, and is not a better answer."""
    try:
        there = read_text(Path(path), limits.CERTIFICATE_BYTES)
        if there == text:
            return True
        old, new = read_certificate(there), read_certificate(text)
    except (InputError, Rejected, OutOfTime):
        return False
    question, bounds = (
        new.instance.question,
        (old.evidence.bound or ZERO, new.evidence.bound or ZERO),
    )
    finer = ("optimal", "member", *["within-gap"] * (old.verdict == "bounded"))
    if old.instance != new.instance or new.verdict not in (old.verdict, *finer):
        return False
    return (
        old.evidence.bound is None
        or new.evidence.algebraic is not None
        or (min if getattr(question, "maximize", False) else max)(bounds) == bounds[1]
    )


def store(folder: str, name: str, text: str) -> str:
    """Write NAME.cert.json, or NAME.HASH.cert.json if the first holds something else."""
    stem, content = os.path.join(folder, file_stem(name)), text.encode()
    path = stem + SUFFIX
    with naming(path), _draft(folder, content) as draft:
        try:
            # Unlike a rename, a link fails if the name is taken, even by a concurrent run.
            os.link(draft, path)
        except OSError:
            if os.path.lexists(path) and not _may_replace(path, text):
                path = f"{stem}.{sha256(content).hexdigest()[:16]}{SUFFIX}"
            os.replace(draft, path)
    return path
