"""How computations are run. Nothing here knows about check-ins or models.

compiled.py   Decorators that compile loops with numba, and the array helpers that compiled loops share.
compiler.py   The changes to numba that shorten the first run, and keep its cache up to date.
pools.py      Parallel calls, on threads or on a Dask cluster.
blas.py       A limit on the threads of matrix products.
machine.py    The memory and the cores that this process may use.
"""
