"""boldwhen: when the brain responded, in fMRI studies whose timing is unknown.

What we offer to programs is in the `__all__` of `bidsapp.api` and of the packages in
`bidsapp.models`. A module without an `__all__` is internal.
"""

from bidsapp import analyses, moved  # noqa: F401  (importing `analyses` registers the methods)
from bidsapp.runtime.version import __version__

__all__ = ["__version__"]
moved.install()
