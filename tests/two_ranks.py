"""Run by test_backends.py under mpiexec. Each event happens on one rank, and both must follow."""

import pytest
from mpi4py import MPI
from support import assert_optimal, grid_problem

import qpblur

world, problem = MPI.COMM_WORLD, grid_problem(30)
assert world.size == 2


def solve(problem=problem, **settings):
    result = qpblur.solve(problem, backend="mumps", **settings)
    assert len(set(world.allgather((result.status, result.x.tobytes(), result.y.tobytes())))) == 1
    return result


def fail_on_rank_one(now):
    if world.rank == 1 and now.iteration == 2:
        raise ZeroDivisionError


assert solve(time_limit=[1000, 0][world.rank]).status == "time_limit"
assert solve(callback=lambda now: world.rank == 0 and now.iteration == 2).status == "stopped"
with pytest.raises([RuntimeError, ZeroDivisionError][world.rank]):
    solve(callback=fail_on_rank_one)
assert solve(qpblur.Problem(None, [1], [[1]], 2, 3, 0, 1)).status == "infeasible"
assert_optimal(problem, result := solve())
if world.rank == 0:
    print(repr(result.objective))
