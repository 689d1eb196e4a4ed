"""Model-predictive control of a cart. Only the measured state changes from step to step."""

import numpy as np
import scipy.sparse as sp

import qpblur

HORIZON, DT = 60, 0.1
F, B = np.array([[1, DT], [0, 1]]), np.array([[DT**2 / 2], [DT]])

# The variables are the states (position, speed) at times 1 to HORIZON, and then the forces.
dynamics = sp.hstack([
    sp.eye_array(2 * HORIZON) - sp.kron(sp.eye_array(HORIZON, k=-1), F),
    -sp.kron(sp.eye_array(HORIZON), B),
])  # fmt: skip
weights = np.r_[np.tile([1, 0.1], HORIZON), np.full(HORIZON, 0.1)]
limits = np.r_[np.tile([np.inf, 1.5], HORIZON), np.ones(HORIZON)]
solver = qpblur.Solver(
    qpblur.Problem(sp.diags_array(weights), 0 * weights, dynamics, 0, 0, -limits, limits)
)

state, drift = np.array([5.0, 0.0]), np.zeros(2 * HORIZON)
print("step  position   speed   force  iterations  factorizations")
for step in range(100):
    drift[:2] = F @ state
    solver.update(row_lower=drift, row_upper=drift)
    result = solver.solve()
    if not result.success:
        raise RuntimeError(result.message)
    force, stats = result.x[2 * HORIZON], result.stats
    if step % 10 == 0:
        iterations = stats.crash_iterations + stats.active_set_iterations
        print(f"{step:4} {state[0]:9.3f} {state[1]:7.3f} {force:7.3f}", end=" ")
        print(f"{iterations:11} {stats.factorizations:15}")
    state = F @ state + B[:, 0] * force
