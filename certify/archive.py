"""A folder of checked certificates with an index, made for git and for citing.

A certificate is written, and synced, before its line is appended to the index under a lock. A
kill or a full disk can therefore leave at most an unlisted certificate or half a last line,
neither of which was ever reported as added.
"""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from certify.formats.files import SUFFIX, file_stem, naming, write_atomically
from certify.formats.text import reading
from certify.model import limits
from certify.model.errors import InputError, Rejected, at, quoted
from certify.model.question_hash import question_hash
from certify.model.questions import Instance
from certify.proof import PathLike, Proof, relabelled

INDEX = "index.ndjson"
_HEADER = {"format": "certify-archive", "version": 1}
_GIT_FILES = {
    ".gitattributes": f"*{SUFFIX} -text\n{INDEX} -text merge=union\n",
    ".gitignore": ".lock\n.*.tmp\n",
}


class Record(NamedTuple):
    """A line of the index."""

    name: str
    verdict: str
    description: str
    file: str
    hash: str  # SHA-256 of the file
    question: str  # SHA-256 of the question alone


class Audit(NamedTuple):
    checked: int
    problems: tuple[str, ...]
    unlisted: tuple[str, ...]  # sound certificates that an interrupted `add` left out of the index

    def __bool__(self) -> bool:
        return not self.problems


def _record(proof: Proof, content: bytes) -> Record:
    digest, instance = sha256(content).hexdigest(), proof._instance
    stem = file_stem(proof.name.encode("ascii", "replace").decode())  # the same on every system
    file = f"{stem}.{digest[:12]}{SUFFIX}"
    return Record(
        proof.name,
        proof.verdict,
        instance.description,
        file,
        digest,
        question_hash(instance.question),
    )


def _parse(line: bytes) -> Record | None:
    """None for a header or a blank line. Raises Rejected if the line is damaged."""
    try:
        data = json.loads(line) if line.strip() else _HEADER
        if data.get("format") != _HEADER["format"]:
            record = Record(**data)
            plain = all(isinstance(t, str) for t in record) and record.file.isprintable()
            if plain and not set("/\\:") & set(record.file):
                return record
            raise ValueError
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise Rejected("not an index entry") from None
    if data != _HEADER:
        raise InputError(f"archive version {quoted(data.get('version'))} is unknown")
    return None


def _is_final(proof: Proof) -> bool:
    """More time would not improve it. A relaxation's enclosure is final once it is narrow."""
    if proof.verdict != "bounded":
        return True
    value, bound = proof.value or Fraction(0), proof.bound or Fraction(0)
    return bool(proof._instance.question.relaxation) and abs(value - bound) * 10**6 <= 1 + abs(
        value
    )


class Archive:
    """`Archive(folder)`; the folder is created by the first `add`."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        self._index = self.folder / INDEX
        self._forget()

    def __repr__(self) -> str:
        return f"Archive({str(self.folder)!r})"

    def _forget(self) -> None:
        self._records: dict[str, Record] = {}
        self._by_question: dict[str, list[Record]] = {}
        self._damage: list[str] = []
        self._offset, self._lines, self._last = 0, 0, b""

    def _refresh(self) -> None:
        """Read what has been appended since the last look."""
        if not self._index.exists():
            self._forget()
            return
        with at(self._index), reading(), self._index.open("rb") as stream:
            stream.seek(self._offset - len(self._last))
            if stream.read(len(self._last)) != self._last:  # it was rewritten, say by git
                self._forget()
                stream.seek(0)
            for line in stream:
                try:
                    record = _parse(line)
                except Rejected as error:
                    if not line.endswith(b"\n"):
                        return  # half a line, from a writer that was stopped or is at work
                    record = None
                    self._damage.append(f"{INDEX}, line {self._lines + 1}: {error}")
                self._offset += len(line)
                self._lines, self._last = self._lines + line.count(b"\n"), line
                if record and self._records.setdefault(record.hash, record) is record:
                    self._by_question.setdefault(record.question, []).append(record)

    def _require(self) -> None:
        if not self._index.is_file():
            raise InputError(f"{self.folder}: not an archive: it has no {INDEX}")
        self._refresh()

    def __iter__(self) -> Iterator[Record]:
        self._refresh()
        return iter(sorted(self._records.values()))

    def __len__(self) -> int:
        self._refresh()
        return len(self._records)

    @property
    def hash(self) -> str:
        """The SHA-256 of the certificates' hashes, sorted, one a line: the archive's content."""
        self._refresh()
        return sha256("".join(f"{key}\n" for key in sorted(self._records)).encode()).hexdigest()

    def add(self, proof: Proof | PathLike) -> Record:
        """Check a proof or a certificate file and store it. Adding it again mends its file."""
        text = (proof if isinstance(proof, Proof) else Proof.load(proof)).certificate()
        return self._file(Proof.loads(text), text)

    def _file(self, proof: Proof, text: str = "") -> Record:
        """For a proof that was checked just now."""
        from filelock import FileLock

        content = (text or proof.certificate()).encode()
        record = _record(proof, content)
        self.folder.mkdir(parents=True, exist_ok=True)
        with naming(self.folder), FileLock(self.folder / ".lock"):
            if not self._index.exists():
                write_atomically(self._index, json.dumps(_HEADER).encode() + b"\n", durable=True)
            for name, lines in _GIT_FILES.items():
                if not (self.folder / name).exists():
                    write_atomically(self.folder / name, lines.encode())
            self._refresh()
            path = self.folder / record.file
            if not path.is_file() or path.read_bytes() != content:
                write_atomically(path, content, durable=True)
            if record.hash not in self._records:
                self._append(record)
        return record

    def _append(self, record: Record) -> None:
        with self._index.open("r+b") as stream:
            stream.truncate(self._offset)
            stream.seek(max(self._offset - 1, 0))
            start = b"" if stream.read(1) in (b"\n", b"") else b"\n"
            stream.write(start + json.dumps(record._asdict()).encode() + b"\n")
            stream.flush()
            os.fsync(stream.fileno())

    def _open(self, file: str) -> tuple[Proof, Record]:
        path = self.folder / file
        with reading():
            limits.limit(path.stat().st_size, limits.CERTIFICATE_BYTES, "bytes in a file")
            content = path.read_bytes()
            proof = Proof.loads(content.decode())
        return proof, _record(proof, content)

    def _load(self, record: Record) -> Proof:
        if not (self.folder / record.file).is_file():
            raise Rejected("the file is missing")
        proof, found = self._open(record.file)
        if found != record:
            raise Rejected("the file or its index entry was altered")
        return proof

    def get(self, key: str) -> Proof:
        """The checked proof with this name, file name or start of a hash."""
        self._require()
        found = [r for r in self if key in (r.name, r.file)]
        found = found or [r for r in self if len(key) >= 4 and r.hash.startswith(key)]
        if len(found) != 1:
            choices = ", ".join(record.hash[:12] for record in found)
            fault = f"names several entries; use a hash: {choices}" if found else "is not in it"
            raise InputError(f"{self.folder}: {quoted(key)} {fault}")
        with at(self.folder / found[0].file):
            return self._load(found[0])

    def _find(self, instance: Instance) -> tuple[Proof, Record] | None:
        """A final answer to the instance's question, checked now, under the instance's labels."""
        self._refresh()
        for question in instance.spellings() if self._records else ():
            for record in self._by_question.get(question_hash(question), ()):
                with suppress(InputError, Rejected):
                    known = self._load(record)
                    if _is_final(known) and known._instance.question == question:
                        return relabelled(known, replace(instance, question=question)), record
        return None

    def verify(self) -> Audit:
        """Check every certificate again, against its hash and its index entry."""
        fresh = Archive(self.folder)
        fresh._require()
        problems, unlisted = list(fresh._damage), []
        listed = {record.file: record for record in fresh._records.values()}
        for file in sorted({*listed, *[path.name for path in self.folder.glob("*" + SUFFIX)]}):
            try:
                if file in listed:
                    self._load(listed[file])
                elif self._open(file)[1].file == file:
                    unlisted.append(file)
                else:
                    problems.append(f"{file}: not in the index; `certify archive add` files it")
            except (InputError, Rejected) as error:
                problems.append(f"{file}: {error}")
        for path in sorted(self.folder.glob("*/**/*" + SUFFIX)):
            if (place := path.relative_to(self.folder)).parts[0] != ".git":
                problems.append(f"{place}: not in the index; an archive has none in subfolders")
        if len(listed) < len(fresh._records):
            problems.append(f"{INDEX}: two entries name the same file")
        return Audit(len(listed), tuple(problems), tuple(unlisted))
