"""The base class for a kernel of your own."""

from bayesopt_hpc.optimize.profiles import Kernel

__all__ = ["Kernel"]
