"""Runtime shared by the optimizers: executors, deadlines, progress and a MILP solver."""

from ...core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
