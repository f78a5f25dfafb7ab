# What _statespace.pyx and model/_stay.pyx may use of _filter.pyx.

cimport cython


cdef extern from "_vectors.h" nogil:
    void add_scaled(double* out, double a, const double* x, Py_ssize_t n)
    void scale(double* out, double a, const double* x, Py_ssize_t n)
    double dot(const double* x, const double* y, Py_ssize_t n)
    void mix(double* x, Py_ssize_t n, Py_ssize_t gap, const double* T, Py_ssize_t m, Py_ssize_t M)


cdef struct Gaussian:
    double mean, variance


@cython.final
cdef class Layout:
    cdef readonly Py_ssize_t Q, M, n, width
    cdef const Py_ssize_t[::1] heads, basis, offset, members
    cdef const Py_ssize_t[:, ::1] index
    cdef const double[::1] rate, turn, variance
    cdef const double[:, ::1] loadings

    cdef void transition(self, double lag, bint transpose, double* T) noexcept nogil
    cdef void reading(self, const double* T, double* u) noexcept nogil
    cdef void move(self, const double* T, double* x, Py_ssize_t length) noexcept nogil
    cdef void move_own(self, const double* T, double* u) noexcept nogil
    cdef void sandwich(self, const double* T, double* C, Py_ssize_t length) noexcept nogil
    cdef double read(self, const double* x, Py_ssize_t d) noexcept nogil
    cdef void write(self, double* x, Py_ssize_t d, double a, Py_ssize_t length) noexcept nogil


@cython.final
cdef class Filter:
    cdef Layout layout
    cdef double[::1] mean, precision, u_block, u_ahead, u_both, u_prior
    cdef double[:, ::1] explained, gains, scratch, T_step, T_block, T_ahead
    cdef Py_ssize_t count, before_now
    cdef double elapsed

    cdef void step(self, double lag) noexcept nogil
    cdef Gaussian forecast(self, Py_ssize_t d, double* k) noexcept nogil
    cdef Gaussian next_value(self, Py_ssize_t d) noexcept nogil
    cdef void absorb(self, double error, double precision) noexcept nogil
    cdef void close_block(self) noexcept nogil
    cdef void look_ahead(self, double lag) noexcept nogil
    cdef Gaussian ahead(self, Py_ssize_t d) noexcept nogil
    cdef double correlation(self, Py_ssize_t d, double lag) noexcept nogil
    cdef void leave_one_out(self, const Py_ssize_t* covariate, const double* noise,
                            const double* error, Py_ssize_t size, double* S, double* out_error,
                            double* out_variance) noexcept nogil
