"""Code shared by the algorithms. An `AlgorithmRun` is never passed outside the algorithms."""
