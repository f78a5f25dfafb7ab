"""The Kalman filter's steps, from which the compiled passes are built. markov.py has the model.

Beside the mean m, the filter carries C, the part of the prior covariance P∞ that the data have
explained. For a value y of covariate d, which reads h·state:

    time step      m ← Φ m            C ← Φ C Φᵀ
    gain           k = (P∞ − C) h     e = y − h·m,  s = h·k + noise
    observation    m ← m + ρ e k      C ← C + ρ k kᵀ,  with precision ρ = 1 / s

Touching all of C at every time would be slow. So within a *block* of values C stays as it was and
the new gains are carried along; one matrix product then adds them all.
"""

cimport cython
from libc.math cimport cos, exp, sin
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm

import math

import numpy as np

# Past this many decay times a basis is forgotten outright, which avoids slow subnormal numbers.
cdef double FORGOTTEN = 80


def aligned_zeros(*shape):
    """Zeros that start on a cache line, so that vector loads do not straddle two."""
    flat = np.zeros(math.prod(shape) + 7)
    start = -flat.ctypes.data % 64 // 8
    return flat[start : start + flat.size - 7].reshape(shape)


@cython.final
cdef class Layout:
    """Where each entry of the state lies, and how it moves. It never changes, so threads share it.

    Basis q has components heads[q] to heads[q + 1] of M, and a value reads the first of each
    basis. Component c of covariate d is entry index[d, c]. The state is a series of runs: run r
    starts at offset[r], and holds each component of basis[r] for members[r] covariates. Only the
    first n entries have any variance; a gradient may ask for `width` of them.
    """

    def __init__(self, model):
        self.heads, self.index, self.rate, self.turn = (
            model.heads, model.index, model.rate, 2 * np.pi * model.kernel.mu
        )
        self.basis, self.offset, self.members = model.runs
        self.loadings, self.variance = model.loadings, model.variance
        self.Q, self.M = self.heads.shape[0] - 1, self.index.shape[1]
        self.n, self.width = model.size, model.width

    def readings(self, const double[::1] lag):
        """(len(lag), M): what a covariate, that far ahead, reads from its own components."""
        cdef double[:, ::1] T = np.zeros((self.M, self.M)), u = np.empty((lag.shape[0], self.M))
        cdef Py_ssize_t i
        for i in range(lag.shape[0]):
            self.transition(lag[i], False, &T[0, 0])
            self.reading(&T[0, 0], &u[i, 0])
        return np.asarray(u)

    cdef void transition(self, double lag, bint transpose, double* T) noexcept nogil:
        """Fill the diagonal blocks of T, (M, M): e^(−x) x^(b−a) / (b−a)! times a rotation."""
        cdef Py_ssize_t q, a, b, phases, row = self.M, column = 1
        cdef double x, term, cosine = 1, sine = 0, decay
        cdef double* at
        if transpose:
            row, column = 1, self.M
        for q in range(self.Q):
            x, phases, decay = self.rate[q] * lag, 2 if self.turn[q] else 1, 0
            if x < FORGOTTEN:
                decay = exp(-x)
                if phases == 2:
                    cosine, sine = cos(self.turn[q] * lag), sin(self.turn[q] * lag)
            a = self.heads[q]
            while a < self.heads[q + 1]:
                b, term = a, decay
                while b < self.heads[q + 1]:
                    at = T + a * row + b * column
                    at[0] = term
                    if phases == 2:
                        at[0] = at[row + column] = term * cosine
                        at[row], at[column] = term * sine, -term * sine
                    b += phases
                    term = term * x * phases / (b - a) if decay else 0
                a += phases

    cdef void reading(self, const double* T, double* u) noexcept nogil:
        """u = Tᵀh, on one covariate's M components."""
        cdef Py_ssize_t q, c
        for q in range(self.Q):
            for c in range(self.heads[q], self.heads[q + 1]):
                u[c] = T[self.heads[q] * self.M + c]

    cdef void move(self, const double* T, double* x, Py_ssize_t length) noexcept nogil:
        """x ← Φ x, for the state's first `length` entries."""
        cdef Py_ssize_t r = 0, head
        while self.offset[r] < length:
            head = self.heads[self.basis[r]]
            mix(x + self.offset[r], self.members[r], self.members[r], T + head * (self.M + 1),
                self.heads[self.basis[r] + 1] - head, self.M)
            r += 1

    cdef void move_own(self, const double* T, double* u) noexcept nogil:
        """u ← T u, on one covariate's M components."""
        cdef Py_ssize_t q, head
        for q in range(self.Q):
            head = self.heads[q]
            mix(u + head, 1, 1, T + head * (self.M + 1), self.heads[q + 1] - head, self.M)

    cdef void sandwich(self, const double* T, double* C, Py_ssize_t length) noexcept nogil:
        """C ← Φ C Φᵀ, for C of shape (n, length)."""
        cdef Py_ssize_t r = 0, member, c, head, components, gap
        cdef double* row
        while self.offset[r] < self.n:
            head = self.heads[self.basis[r]]
            components, gap = self.heads[self.basis[r] + 1] - head, self.members[r] * length
            for member in range(self.members[r]):
                row = C + (self.offset[r] + member) * length
                for c in range(components):
                    self.move(T, row + c * gap, length)
                mix(row, length, gap, T + head * (self.M + 1), components, self.M)
            r += 1

    cdef double read(self, const double* x, Py_ssize_t d) noexcept nogil:
        """h·x."""
        cdef double total = 0
        cdef Py_ssize_t q
        for q in range(self.Q):
            if self.index[d, self.heads[q]] < self.n:
                total += x[self.index[d, self.heads[q]]]
        return total

    cdef void write(self, double* x, Py_ssize_t d, double a, Py_ssize_t length) noexcept nogil:
        """x += a h."""
        cdef Py_ssize_t q
        for q in range(self.Q):
            if self.index[d, self.heads[q]] < length:
                x[self.index[d, self.heads[q]]] += a


@cython.final
cdef class Filter:
    """Works on `mean` and `explained` in place, with room for `largest` values in a block.

    At each time: `step`; `forecast` for each value, into the free rows of `gains` in order; then
    `next_value` and `absorb` for each. `explained` is up to date only after `close_block`.
    """

    def __init__(self, Layout layout, mean, explained, Py_ssize_t largest):
        self.layout, self.mean, self.explained = layout, mean, explained
        self.gains, self.scratch = aligned_zeros(2, largest, layout.n)
        self.precision = np.empty(largest)
        self.T_step, self.T_block, self.T_ahead = np.zeros((3, layout.M, layout.M))
        self.u_block, self.u_ahead, self.u_both, self.u_prior = np.empty((4, layout.M))

    cdef void step(self, double lag) noexcept nogil:
        cdef Py_ssize_t j
        self.elapsed += lag
        self.layout.transition(lag, False, &self.T_step[0, 0])
        self.layout.transition(self.elapsed, False, &self.T_block[0, 0])
        self.layout.reading(&self.T_block[0, 0], &self.u_block[0])
        self.layout.move(&self.T_step[0, 0], &self.mean[0], self.layout.n)
        for j in range(self.count):
            self.layout.move(&self.T_step[0, 0], &self.gains[j, 0], self.layout.n)
        self.before_now = self.count

    cdef Gaussian forecast(self, Py_ssize_t d, double* k) noexcept nogil:
        """Covariate d now, without noise, given the values absorbed. k receives its gain."""
        cdef Py_ssize_t c, n = self.layout.n
        memset(k, 0, n * sizeof(double))
        for c in range(self.layout.M):
            if self.layout.index[d, c] < n and self.u_block[c]:
                add_scaled(k, -self.u_block[c], &self.explained[self.layout.index[d, c], 0], n)
        self.layout.move(&self.T_block[0, 0], k, n)
        add_scaled(k, 1, &self.layout.loadings[d, 0], n)
        return condition(self, k, d, 0)

    cdef Gaussian next_value(self, Py_ssize_t d) noexcept nogil:
        """As `forecast`, for the next value of this time, given those before it too."""
        return condition(self, &self.gains[self.count, 0], d, self.before_now)

    cdef void absorb(self, double error, double precision) noexcept nogil:
        add_scaled(&self.mean[0], error * precision, &self.gains[self.count, 0], self.layout.n)
        self.precision[self.count] = precision
        self.count += 1

    cdef void close_block(self) noexcept nogil:
        """C ← Φ C Φᵀ + Σ ρ k kᵀ."""
        cdef int j, size = self.count, n = self.layout.n
        cdef double one = 1
        self.layout.sandwich(&self.T_block[0, 0], &self.explained[0, 0], n)
        for j in range(size):
            scale(&self.scratch[j, 0], self.precision[j], &self.gains[j, 0], n)
        if size:
            dgemm("N", "T", &n, &n, &size, &one, &self.scratch[0, 0], &n, &self.gains[0, 0], &n,
                  &one, &self.explained[0, 0], &n)
        self.count, self.elapsed = 0, 0

    cdef void look_ahead(self, double lag) noexcept nogil:
        """Choose the time that `ahead` answers for. The filter itself stays where it is."""
        self.layout.transition(lag, False, &self.T_ahead[0, 0])
        self.layout.reading(&self.T_ahead[0, 0], &self.u_ahead[0])
        self.layout.transition(lag + self.elapsed, False, &self.T_ahead[0, 0])
        self.layout.reading(&self.T_ahead[0, 0], &self.u_both[0])

    cdef Gaussian ahead(self, Py_ssize_t d) noexcept nogil:
        """Covariate d without noise: mean u·m, and variance uᵀ(P∞ − C)u − Σ ρ (u·k)²."""
        cdef Py_ssize_t a, b, j, n = self.layout.n, M = self.layout.M
        cdef const Py_ssize_t* own = &self.layout.index[d, 0]
        cdef double mean = 0, variance = self.layout.variance[d]
        cdef double* along = &self.scratch[0, 0]
        memset(along, 0, self.count * sizeof(double))
        for a in range(M):
            if own[a] < n:
                mean += self.u_ahead[a] * self.mean[own[a]]
                for b in range(M):
                    if own[b] < n:
                        variance -= self.u_both[a] * self.u_both[b] * self.explained[own[a], own[b]]
                for j in range(self.count):
                    along[j] += self.u_ahead[a] * self.gains[j, own[a]]
        for j in range(self.count):
            variance -= self.precision[j] * along[j] * along[j]
        return Gaussian(mean, max(variance, 0))

    cdef double correlation(self, Py_ssize_t d, double lag) noexcept nogil:
        """Covariate d's prior correlation with itself, this many hours apart."""
        cdef Py_ssize_t c
        cdef double total = 0
        self.layout.transition(lag, False, &self.T_ahead[0, 0])
        self.layout.reading(&self.T_ahead[0, 0], &self.u_prior[0])
        for c in range(self.layout.M):
            if self.layout.index[d, c] < self.layout.n:
                total += self.u_prior[c] * self.layout.loadings[d, self.layout.index[d, c]]
        return total / self.layout.variance[d] if total else 0

    cdef void leave_one_out(self, const Py_ssize_t* covariate, const double* noise,
                            const double* error, Py_ssize_t size, double* S, double* out_error,
                            double* out_variance) noexcept nogil:
        """Each of this time's values given the others. Call it after their `forecast`s.

        With S their joint covariance: variance_i = 1 / (S⁻¹)_ii, error_i = (S⁻¹e)_i variance_i.
        """
        cdef Py_ssize_t i, j
        cdef double pivot, factor
        for i in range(size):
            for j in range(size):
                S[i * size + j] = self.layout.read(&self.gains[self.count + i, 0], covariate[j])
            S[i * (size + 1)] = max(S[i * (size + 1)], 0) + noise[i]
        for i in range(size):  # Gauss-Jordan, in place
            pivot = max(S[i * size + i], noise[i])
            S[i * size + i] = 1
            for j in range(size):
                S[i * size + j] /= pivot
            for j in range(size):
                if j != i:
                    factor = S[j * size + i]
                    S[j * size + i] = 0
                    add_scaled(S + j * size, -factor, S + i * size, size)
        for i in range(size):
            out_variance[i] = max(1 / S[i * size + i], noise[i])
            out_error[i] = dot(S + i * size, error, size) * out_variance[i]


cdef Gaussian condition(Filter kalman, double* k, Py_ssize_t d, Py_ssize_t first) noexcept nogil:
    """k ← k − Σ_j ρ_j (h·k_j) k_j, over the block's gains from `first` on."""
    cdef Py_ssize_t j
    cdef double* gain
    for j in range(first, kalman.count):
        gain = &kalman.gains[j, 0]
        add_scaled(k, -kalman.precision[j] * kalman.layout.read(gain, d), gain, kalman.layout.n)
    return Gaussian(kalman.layout.read(&kalman.mean[0], d), max(kalman.layout.read(k, d), 0))
