"""Lends an mpi4py communicator to the library, and keeps the ranks in step.

Work that may fail on one rank alone runs under a guard, which holds the failure back. It travels
with the next collective step, where all ranks raise it. So a guard costs no reduction of its own.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Callable, NamedTuple, NoReturn, TypeVar

from .abi import Array
from .errors import (
    ArgumentError,
    CancelledError,
    OptionsError,
    OutOfMemoryError,
    SisgError,
    with_context,
)

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

T = TypeVar("T")
Argument = TypeVar("Argument")

#: MPI counts are 32-bit, so longer messages go in parts.
LONGEST_MESSAGE = 1 << 30


class _Vote(NamedTuple):
    """What some ranks bring to a reduction."""

    value: Any
    #: The failure of the first of them that has one, and that rank.
    failure: SisgError | None
    rank: int
    #: Whether they all have that failure, so that no one rank is to blame.
    is_unanimous: bool = True

    def merged(self, other: _Vote, merge: Callable[[Any, Any], Any]) -> _Vote:
        if self.failure is None and other.failure is None:
            return self._replace(value=merge(self.value, other.value))
        first = other if self.failure is None else self
        alike = repr(self.failure) == repr(other.failure)
        return _Vote(
            None, first.failure, first.rank, alike and self.is_unanimous and other.is_unanimous
        )


class Ranks:
    """A serial run, or all ranks of `comm`. Creating it and most methods are collective."""

    def __init__(self, comm: Comm | None = None) -> None:
        self.rank, self.size = 0, 1
        #: This rank's share of the cores; None in a serial run.
        self.threads: int | None = None
        self._comm: Comm = None
        #: What a guard holds back, as the other ranks will get it.
        self._failure: SisgError | None = None
        #: What this rank raises in its place, if the progress function raised it.
        self._interruption: Exception | None = None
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

    @contextmanager
    def locally(self) -> Iterator[None]:
        """Guards local work, and is not collective. A serial run raises its failure at once."""
        try:
            yield
        except Exception as error:
            if self.size == 1:
                raise
            self._failure = self._failure or _as_sisg_error(error)

    @contextmanager
    def telling_progress(self) -> Iterator[None]:
        """Guards a call of the user's progress function, whose exception cancels the others."""
        with self.locally():
            try:
                yield
            except Exception as error:
                if self.size == 1:
                    raise
                self._interruption = error
                raise CancelledError("cancelled") from None

    @contextmanager
    def together(self) -> Iterator[None]:
        """Guards local work that the next lines depend on: the ranks agree right after it."""
        with self.locally():
            yield
        self.agree()

    def forget_failure(self) -> None:
        """For when all ranks have left their work by another error. Not collective."""
        self._failure = self._interruption = None

    def agree(self) -> None:
        """If any rank has failed, all raise the first one's error."""
        self.combine(lambda: None, lambda _first, _second: None)

    def combine(self, own: Callable[[], T], merge: Callable[[T, T], T]) -> T:
        """`merge` of what `own` gives on each rank, in rank order. `own` runs under a guard."""
        if self.size == 1:
            return own()
        value = None
        with self.locally():
            value = own() if self._failure is None else None
        mine, interruption = _Vote(value, self._failure, self.rank), self._interruption
        self.forget_failure()
        vote = self._comm.allreduce(mine, op=lambda first, second: first.merged(second, merge))
        if vote.failure is None:
            return vote.value
        if interruption is not None:
            raise interruption
        raise vote.failure if vote.is_unanimous else with_context(vote.failure, f"rank {vote.rank}")

    def any(self, flag: bool) -> bool:
        return self.combine(lambda: flag, lambda a, b: a or b)

    def deal(self, values: list[T]) -> list[T]:
        """Sends one of `values` to each rank, and returns what each has sent to this one.

        It carries no failure, so the ranks must have agreed since the last guard.
        """
        return self._comm.alltoall(values) if self._comm is not None else values

    def call(
        self,
        function: Callable[[Argument], T],
        prepare: Callable[[], Argument],
        refuse: Callable[[], NoReturn],
    ) -> T:
        """A collective `function` of the library, on what `prepare` gives under a guard.

        A rank that has failed calls `refuse` instead, which is an `ArgumentError` on all.
        """
        with self.locally():
            if self._failure is None:
                argument = prepare()
        try:
            return function(argument) if self._failure is None else refuse()
        except ArgumentError:
            self.agree()  # on the true cause
            raise
        finally:
            self.forget_failure()

    # The library calls the rest.

    def sum_in_place(self, values: Array) -> None:
        self._comm.Allreduce(self._mpi.IN_PLACE, values, self._mpi.SUM)

    def max_in_place(self, values: Array) -> None:
        self._comm.Allreduce(self._mpi.IN_PLACE, values, self._mpi.MAX)

    def all_to_all(self, values: Array) -> None:
        self._comm.Alltoall(values.copy(), values)

    def exchange(self, messages: list[tuple[int, memoryview, memoryview]]) -> None:
        """The buffers are the library's own, and are gone after this call."""
        requests = [
            start(buffer[first : first + LONGEST_MESSAGE], peer)
            for peer, send, receive in messages
            for start, buffer in ((self._comm.Irecv, receive), (self._comm.Isend, send))
            for first in range(0, len(buffer), LONGEST_MESSAGE)
        ]
        self._mpi.Request.Waitall(requests)


def is_parallel(comm: object) -> bool:
    """Whether `comm` is a communicator of several ranks."""
    return hasattr(comm, "Get_size") and comm.Get_size() > 1


class Terms(NamedTuple):
    """The options of some ranks. Ranks that differ in them would wait for each other for ever."""

    #: Those of the first of these ranks, and that rank.
    options: dict[str, object]
    rank: int
    #: How a later one differs.
    disagreement: str | None = None

    def merged(self, other: Terms) -> Terms:
        names = sorted({*self.options, *other.options})
        differences = (
            f"rank {other.rank}: option '{name}' is {other.options.get(name)!r}, but on rank "
            f"{self.rank} it is {self.options.get(name)!r}; all ranks need the same"
            for name in names
            if self.options.get(name) != other.options.get(name)
        )
        return self._replace(
            disagreement=self.disagreement or next(differences, other.disagreement)
        )

    def require_alike(self) -> None:
        if self.disagreement:
            raise OptionsError(self.disagreement)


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
