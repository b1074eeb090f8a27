"""Reconstruct X-ray CT from few views, with a learned regularisation weight.

Each function runs the fewview program on a path or on a :class:`Scan` of arrays, and returns a :class:`Result`.
Lengths are in mm, angles in degrees and attenuation in 1/mm.
"""

from importlib.metadata import version as _version

from ._errors import FewviewError, InputError, ScanWarning
from ._hdf5 import open_hdf5
from ._jobs import Options, align, fdk, gradient, inspect, learn, reconstruct, views
from ._result import Count, Model, Result
from ._scan import Scan

__version__ = _version("fewview")

__all__ = [
    "Count",
    "FewviewError",
    "InputError",
    "Model",
    "Options",
    "Result",
    "Scan",
    "ScanWarning",
    "align",
    "fdk",
    "gradient",
    "inspect",
    "learn",
    "open_hdf5",
    "reconstruct",
    "views",
]
