"""The hash that names a question, whatever its labels and its spelling."""

import json
from collections.abc import Iterator, Sequence
from hashlib import sha256
from typing import Any, NamedTuple

from certify.model.instance_json import question_data, sparse_data, vector_data
from certify.model.numbers import Scalar, Sparse, to_json
from certify.model.questions import Question, is_large

_compact = json.JSONEncoder(separators=(",", ":")).encode


class _Numbers(NamedTuple):
    """A list that is spelt only as it is hashed, so that the whole text is never held."""

    values: Sequence[Scalar]

    def text(self) -> str:
        if not isinstance(self.values, Sparse):
            return _compact(vector_data(self.values))
        words = ["0"] * len(self.values)
        for i, t in self.values.entries:
            words[i] = _compact(to_json(t))
        return f"[{','.join(words)}]"


class _Nonzeros(_Numbers):
    def text(self) -> str:
        return _compact(sparse_data(self.values))


def _pieces(data: Any) -> Iterator[str]:
    """Of JSON with sorted keys and no spaces."""
    if isinstance(data, _Numbers):
        yield data.text()
    elif isinstance(data, dict):
        for k, key in enumerate(sorted(data)):
            yield f'{"," if k else "{"}"{key}":'
            yield from _pieces(data[key])
        yield "}"
    elif isinstance(data, list) and data and isinstance(data[0], _Numbers | list | dict):
        for k, item in enumerate(data):
            yield "," if k else "["
            yield from _pieces(item)
        yield "]"
    else:
        yield _compact(data)


def question_hash(question: Question) -> str:
    digest = sha256()
    write = _Nonzeros if is_large(question) else _Numbers
    for piece in _pieces(question_data(question, write)):
        digest.update(piece.encode())
    return digest.hexdigest()
