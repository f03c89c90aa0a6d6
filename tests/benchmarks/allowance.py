"""Seconds and memory that `certify check` spends on certificates that ask for much work.

python -m tests.benchmarks.allowance [KIND...]
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.checker.demanding import KINDS

MOST_SECONDS = 30


def measured(text):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "a.cert.json")).write_text(text)
        child = subprocess.Popen(
            [sys.executable, "-m", "certify", "check", path],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS,) * 2),
        )
        _, status, usage = os.wait4(child.pid, 0)
    return os.waitstatus_to_exitcode(status), usage.ru_utime, usage.ru_maxrss // 1000


if __name__ == "__main__":
    for kind in sys.argv[1:] or KINDS:
        make, count, _ = KINDS[kind]
        for text in map(make, sorted({count // 30 or 1, count})):
            code, seconds, memory = measured(text)
            print(f"{kind:18}{len(text):>9,} bytes  exit {code} {seconds:6.1f} s {memory:5} MB")
