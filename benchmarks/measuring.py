"""Each thing measured runs in a process of its own, so that its peak memory is its own."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor


def own_process():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def compile_engine():
    """Fill the cache from another process: compiling takes memory that later runs do not need."""
    with own_process() as process:
        process.submit(_import_engine).result()


def _import_engine():
    import sim.compiled.fleet  # noqa: F401


def print_table(header, rows):
    for row in (header, ["---", *["---:"] * (len(header) - 1)], *rows):
        print("| " + " | ".join(row) + " |")
    print()
