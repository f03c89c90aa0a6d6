"""A script: a MATLAB file on standard input, one of its matrices as .npy on standard output.

It runs in a process of its own because scipy's reader can crash on a damaged file.
Arguments: the largest order allowed, and optionally the variable's name.
"""

import io
import sys
import warnings

REFUSED = 2  # the exit code when standard output is a message instead


def convert(content: bytes, largest: int, wanted: list[str]) -> bytes | str:
    import numpy as np
    from scipy.io import loadmat, whosmat

    listed = whosmat(io.BytesIO(content))
    shapes = {name: shape for name, shape, kind in listed if kind not in ("cell", "struct", "char")}
    names = wanted or list(shapes)
    if len(names) != 1 or names[0] not in shapes:
        held = ", ".join(repr(name[:40]) for name in list(shapes)[:20])
        return f"it holds {held}; choose one with --variable" if held else "it holds no matrix"
    if len(shapes[names[0]]) != 2 or max(shapes[names[0]]) > largest:
        return f"it is not a matrix within the limit of {largest:,} rows and columns"
    array = loadmat(io.BytesIO(content), variable_names=names)[names[0]]
    if hasattr(array, "toarray"):
        if hasattr(array, "check_format"):  # the coordinate format is checked as it is built
            array.check_format()
        array = array.toarray()
    stream = io.BytesIO()
    np.save(stream, array, allow_pickle=False)
    return stream.getvalue()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    result = convert(sys.stdin.buffer.read(), int(sys.argv[1]), sys.argv[2:])
    sys.stdout.buffer.write(result if isinstance(result, bytes) else result.encode())
    sys.exit(0 if isinstance(result, bytes) else REFUSED)
