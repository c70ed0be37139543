"""Lends an mpi4py communicator to the library, and keeps the ranks in step."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Callable, TypeVar

from .abi import Array
from .errors import OptionsError, OutOfMemoryError, SisgError, with_context

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

T = TypeVar("T")

#: MPI counts are 32-bit, so longer messages go in parts.
LONGEST_MESSAGE = 1 << 30


class Ranks:
    """A serial run, or all ranks of `comm`. Creating it and most methods are collective."""

    def __init__(self, comm: Comm | None = None) -> None:
        self.rank, self.size = 0, 1
        #: This rank's share of the cores; None in a serial run.
        self.threads: int | None = None
        self._comm: Comm = None
        if comm is None:
            return
        if not hasattr(comm, "Get_size"):
            raise OptionsError("option 'comm' must be an mpi4py communicator")
        if comm.Get_size() > 1:
            from mpi4py import MPI

            self._mpi = MPI
            self._comm = _private_copy(comm)
            self._comm.Set_errhandler(MPI.ERRORS_RETURN)  # on our copy alone
            self.rank, self.size = comm.Get_rank(), comm.Get_size()
            self.threads = self._share_of_cores()

    def _share_of_cores(self) -> int:
        affinity = getattr(os, "sched_getaffinity", None)
        mine = affinity(0) if affinity else set(range(os.cpu_count() or 1))
        node = self._comm.Split_type(self._mpi.COMM_TYPE_SHARED)
        masks = node.allgather(mine)
        node.Free()
        return max(1, int(sum(1 / sum(core in mask for mask in masks) for core in mine) + 1e-9))

    def combine(self, value: T, merge: Callable[[T, T], T]) -> T:
        """`merge` of all ranks' values, in rank order."""
        return self._comm.allreduce(value, op=merge) if self._comm is not None else value

    def any(self, flag: bool) -> bool:
        return self.combine(flag, lambda a, b: a or b)

    def deal(self, values: list[T]) -> list[T]:
        """Sends one of `values` to each rank, and returns what each has sent to this one."""
        return self._comm.alltoall(values) if self._comm is not None else values

    @contextmanager
    def together(self) -> Iterator[None]:
        """Guards local work: if it fails on any rank, all ranks raise the first one's error."""
        failure: SisgError | None = None
        try:
            yield
        except Exception as error:
            if self.size == 1:
                raise
            failure = with_context(_as_sisg_error(error), f"rank {self.rank}")
        failure = self.combine(failure, lambda a, b: a or b)
        if failure is not None:
            raise failure

    # The library calls the rest.

    def sum_in_place(self, values: Array) -> None:
        self._comm.Allreduce(self._mpi.IN_PLACE, values, self._mpi.SUM)

    def max_in_place(self, values: Array) -> None:
        self._comm.Allreduce(self._mpi.IN_PLACE, values, self._mpi.MAX)

    def all_to_all(self, values: Array) -> None:
        self._comm.Alltoall(values.copy(), values)

    def exchange(self, messages: list[tuple[int, Array, Array]]) -> None:
        requests = [
            start(buffer[first : first + LONGEST_MESSAGE], peer)
            for peer, send, receive in messages
            for start, buffer in ((self._comm.Irecv, receive), (self._comm.Isend, send))
            for first in range(0, len(buffer), LONGEST_MESSAGE)
        ]
        self._mpi.Request.Waitall(requests)


def _as_sisg_error(error: Exception) -> SisgError:
    """Another exception might not survive being pickled for the other ranks."""
    if isinstance(error, SisgError):
        return error
    kind = OutOfMemoryError if isinstance(error, MemoryError) else SisgError
    return kind(f"{type(error).__name__}: {error}")


_keyval: int | None = None


def _private_copy(comm: Comm) -> Comm:
    """One duplicate of `comm`, freed with it, so that our messages never meet the simulation's."""
    global _keyval
    if _keyval is None:
        _keyval = type(comm).Create_keyval(delete_fn=lambda _comm, _key, copy: copy.Free())
    copy = comm.Get_attr(_keyval)
    if copy is None:
        copy = comm.Dup()
        comm.Set_attr(_keyval, copy)
    return copy
