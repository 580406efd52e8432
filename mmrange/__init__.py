"""Run a spherical millimetre-wave antenna range, and analyse what it measures.

The stable interface is the ``mmrange`` command and the files that it reads and writes.
Modules whose names start with an underscore are private and change without notice.
"""

__all__ = ["__version__"]

__version__ = "0.1.0"
