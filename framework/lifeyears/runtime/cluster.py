"""Pieces of a run on a Dask cluster. The program and its tables are sent along, so workers need none of the files."""

import hashlib
import itertools
import pickle
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from lifeyears.diagnostics import LifeyearsError, error
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import Node, Program
from lifeyears.ir.operations import all_finite
from lifeyears.records import record
from lifeyears.release import VERSION
from lifeyears.runtime.choice import choose_backend
from lifeyears.runtime.chunks import Calculator, Chunk, Piece, Variation
from lifeyears.runtime.threads import in_order

CONNECT_SECONDS = 15
WORKER_SECONDS = 120
_MOST_IN_TASK = 8
_TASKS_A_THREAD = 4


@record
class Shipment:
    """All that a worker needs. `nodes` come first, leaves first, so that a deep graph is packed without recursion."""

    nodes: list[Node]
    program: Program
    inputs: Mapping[str, Floats]
    variation: Variation
    backend: str
    lanes: int
    cycles: int
    times: tuple[int, int]  # as a Calculator's `cycles` and `steps`
    reduce: Callable[[Chunk], Any]
    sums: dict[Node, Floats]


def on_cluster(
    address: str, shipment: Shipment, pieces: Iterable[Piece], count: int
) -> Generator[tuple[Piece, Any], None, None]:
    """Each of about `count` pieces with its result, in order. That is None where the caller must look for a fault."""
    with _connected(address) as client:
        threads = max(1, sum(client.nthreads().values()))
        packed = pickle.dumps(shipment)
        name = hashlib.sha256(packed).hexdigest()
        # A task, not scattered data, which would be lost with the workers that hold it. Its size is meant.
        warnings.filterwarnings("ignore", "Sending large graph", module="distributed")
        sent = client.submit(bytes, packed, key=f"model-{name}")
        size, remaining = max(1, min(_MOST_IN_TASK, count // (threads * _TASKS_A_THREAD))), iter(pieces)
        tasks = iter(lambda: list(itertools.islice(remaining, size)), [])
        for task, results in in_order(
            lambda task: client.submit(_compute, sent, name, VERSION, _Task(task), pure=False),
            tasks,
            lambda: _TASKS_A_THREAD * max(1, sum(client.nthreads().values())),
        ):
            yield from zip(task, results, strict=True)


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        hint = 'Install it with `pip install "lifeyears[cluster]"`, here and on the workers.'
        raise error("missing-extra", "a scheduler needs Dask, which is not installed", None, hint) from None
    try:
        if not address.strip():
            # Dask would take this as a wish for a cluster of its own choosing.
            raise ValueError
        client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        hint = "Give the address that `dask scheduler` prints, such as `tcp://HOST:8786`."
        raise error("cluster", f"no Dask scheduler answers at `{address}`", None, hint) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            message = f"the scheduler at `{address}` has no workers"
            raise error("cluster", message, None, "Start some with `dask worker`.") from None
        try:
            yield client
        except (KilledWorker, CancelledError, OSError, ImportError, RuntimeError) as failure:
            hint = f"Check the workers' logs, their memory, and that each has lifeyears {VERSION}."
            cause = str(failure).partition("\n")[0] or type(failure).__name__
            raise error("cluster", f"the cluster at `{address}` failed: {cause}", None, hint) from None


@record
class _Task:
    """Dask would search a bare list for keys."""

    pieces: list[Piece]


_unpacked: dict[str, tuple[Calculator, Callable[[Chunk], Any]]] = {}
_unpacking = threading.Lock()


def _compute(packed: bytes, name: str, version: str, task: _Task) -> list[Any]:
    """Runs on a worker."""
    if version != VERSION:
        raise error("cluster", f"a worker has lifeyears {VERSION}, not {version}", None, "Install the same on all.")
    calculator, reduce = _unpack(packed, name)
    results: list[Any] = []
    for piece in task.pieces:
        try:
            chunk = calculator.calculate(*piece)
        except LifeyearsError:
            results.append(None)
        else:
            results.append(reduce(chunk) if all(map(all_finite, chunk.values.values())) else None)
    return results


def _unpack(packed: bytes, name: str) -> tuple[Calculator, Callable[[Chunk], Any]]:
    with _unpacking:
        if name not in _unpacked:
            shipment: Shipment = pickle.loads(packed)
            calculator = Calculator(shipment.program, shipment.inputs, shipment.variation, *shipment.times)
            backend = choose_backend(shipment.backend, shipment.program, shipment.lanes, shipment.cycles)
            calculator.backend, calculator.sums = backend, shipment.sums
            calculator.warm_up()
            _unpacked.clear()
            _unpacked[name] = calculator, shipment.reduce
        return _unpacked[name]
