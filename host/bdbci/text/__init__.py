"""The one place that reads users' text files, however they were saved."""

from bdbci.text.decoding import read_text
from bdbci.text.tables import Table, read_table

__all__ = ["Table", "read_table", "read_text"]
