"""Parts, sites and stock from CSV files and workbooks, as people save them."""

from experiments.lists.keys import ListKeys
from experiments.lists.merging import read_lists
from experiments.lists.origins import Lists

__all__ = ["ListKeys", "Lists", "read_lists"]
