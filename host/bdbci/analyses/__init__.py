"""Channel mapping and the papers' offline analyses.

`kinds` lists them. For each, `runs` reads the input and gathers the numbers, `methods` holds the
numerics on plain arrays, and `figures` draws the report from the numbers.
"""

from bdbci.analyses.analysis import Analysis, analyse

__all__ = ["Analysis", "analyse"]
