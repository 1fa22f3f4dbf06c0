"""Parts, sites and stock from CSV files and workbooks, as people save them."""

from experiments.lists.keys import ListKeys
from experiments.lists.merging import Lists, read_lists

__all__ = ["ListKeys", "Lists", "read_lists"]
