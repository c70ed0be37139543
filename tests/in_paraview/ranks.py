"""Start ParaView's programs under MPI."""

from pathlib import Path

from programs import MPI_TIME_LIMIT, on_ranks, require_module

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "in_situ"


def mpiexec(ranks):
    require_module("mpi4py")
    return on_ranks(ranks)


def launch(user, *command, **environment):
    return user.run(*command, timeout=MPI_TIME_LIMIT + 10, **{"DISPLAY": "", **environment})
