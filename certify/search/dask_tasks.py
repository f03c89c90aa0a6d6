"""Tasks on a Dask cluster that stop when nobody waits for them. Dask alone lets them run on."""

from typing import Any

from certify.model.errors import InputError

_stopped: set[str] = set()  # on a worker: the runs whose user pressed Ctrl-C


def stop(run: str) -> None:
    _stopped.add(run)


class Unwanted:
    """The interrupt flag of a running task: it was cancelled, or its client has gone."""

    def __init__(self, run: str = "") -> None:
        from distributed import get_worker

        self.run, self.worker = run, get_worker()
        self.key = self.worker.get_current_task()

    def set(self) -> None:
        self.key = None

    def is_set(self) -> bool:
        task = self.worker.state.tasks.get(self.key)
        return task is None or task.state == "cancelled" or self.run in _stopped


def connected(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install certify with its [dask] extra") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: cannot reach {address}: {error}") from None
