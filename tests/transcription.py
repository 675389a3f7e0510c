"""The paper's equations, written out literally and slowly, with its misprints mended."""

import numpy as np
from scipy.linalg import block_diag


def algorithm_one(schedule, y, noise, covariances, sweeps):
    """One frame y [T, M] of unit-power pilots. Returns H [K, M, N] and f_A after each sweep."""
    K, M, N, _ = covariances.shape
    L1 = -(-N // M)
    X = schedule.pilots[:K].T
    x = X[:, 0]
    first = [K * i for i in range(L1 + 1)] + list(range(K * (L1 + 1), len(y)))
    theta = schedule.patterns[first]
    Y = [y[K * i : K * (i + 1)].T for i in range(L1 + 1)]
    R = {i: (Y[i] - (Y[0] + Y[1]) / 2) @ np.linalg.inv(X) for i in range(1, L1 + 1)}
    r = {i: y[first[i]] - (y[0] + y[K]) / 2 for i in range(1, N + 1)}
    s = {i: (1 if i == 1 else 3) * noise / (2 * K) for i in R}
    s2, later = 1.5 * noise, range(L1 + 1, N + 1)
    P = np.linalg.inv(covariances)

    def quadratic(v, matrix):
        return np.diag(v).conj() @ matrix @ np.diag(v)

    Hg = (np.column_stack(list(r.values())) @ np.linalg.inv(theta[1:].T)).T
    objective = []
    for _ in range(sweeps):
        D = {i: Hg.T @ np.diag(theta[i]) for i in r}
        A = block_diag(*[sum(quadratic(Hg[:, m], P[k, m]) for m in range(M)) for k in range(K)])
        A = A + np.kron(np.eye(K), sum(D[i].conj().T @ D[i] / s[i] for i in R))
        nu = sum(D[i].conj().T @ R[i] / s[i] for i in R)
        for i in later:
            A = A + np.kron(np.outer(x.conj(), x), D[i].conj().T @ D[i] / s2)
            nu = nu + np.outer(D[i].conj().T @ r[i], x.conj()) / s2
        Hu = np.linalg.solve(A, nu.ravel("F")).reshape(N, K, order="F")
        for m in range(M):
            terms = [(theta[i] * Hu[:, k], R[i][m, k], s[i]) for i in R for k in range(K)]
            terms += [(theta[i] * (Hu @ x), r[i][m], s2) for i in later]
            A = sum(quadratic(Hu[:, k], P[k, m]) for k in range(K))
            A = A + sum(np.outer(b.conj(), b) / v for b, _, v in terms)
            Hg[:, m] = np.linalg.solve(A, sum(value * b.conj() / v for b, value, v in terms))
        H = Hu.T[:, None, :] * Hg.T
        f = sum(np.linalg.norm(R[i] - Hg.T @ np.diag(theta[i]) @ Hu) ** 2 / s[i] for i in R)
        f += sum(np.linalg.norm(r[i] - Hg.T @ (theta[i] * (Hu @ x))) ** 2 / s2 for i in later)
        objective.append(-f - np.einsum("kmi,kmij,kmj", H.conj(), P, H).real)
    return H, objective


def exact_sweep(schedule, y, noise, mean, covariances, g):
    """One sweep from g [M, N] as two stacked least-squares problems that solve for the direct path too."""
    K, M, N, _ = covariances.shape
    X, T = schedule.pilots, len(y)
    A = np.kron(np.eye(M), (X[:, :, None] * schedule.patterns[:, None, :]).reshape(T, K * N))
    whiten = block_diag(*[np.linalg.inv(np.linalg.cholesky(covariances[k, m])) for m in range(M) for k in range(K)])
    target = np.concatenate([y.T.ravel() / noise**0.5, whiten @ mean.transpose(1, 0, 2).ravel()])
    direct = np.vstack([np.kron(np.eye(M), X) / noise**0.5, np.zeros((M * K * N, M * K))])

    def solve(to_h):
        system = np.hstack([np.vstack([A / noise**0.5, whiten]) @ to_h, direct])
        solution = np.linalg.lstsq(system, target)[0]
        return solution[: to_h.shape[1]], np.linalg.norm(system @ solution - target) ** 2

    u = solve(np.vstack([np.kron(np.eye(K), np.diag(row)) for row in g]))[0].reshape(K, N)
    g, cost = solve(np.kron(np.eye(M), np.vstack([np.diag(row) for row in u])))
    return u[:, None, :] * g.reshape(M, N), -cost
