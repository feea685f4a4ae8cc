"""Problems and plans as flat arrays, which the kernels of all solvers work on."""
