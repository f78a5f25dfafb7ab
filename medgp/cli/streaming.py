"""A table for each stay, made on every core and written as it comes, so that memory stays level."""

import multiprocessing
import os
import re
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import closing, nullcontext
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import joblib
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from medgp.atomic import atomic_file
from medgp.errors import MedGPError
from medgp.gp import one_blas_thread
from medgp.records import Record, csv_text

T = TypeVar("T")

# Parquet keeps a description of every row group in memory, so stays are gathered into large ones.
_ROW_GROUP_BYTES = 8_000_000
# Threads share one interpreter for over half of the work, but a process takes a second to start.
_STAYS_WORTH_PROCESSES = 200
_NEEDS_NO_ESCAPE = re.compile(r"\w[\w ./:+-]*")

_work: Callable[[Record], Any]  # in a worker process


def stream_tables(
    table_of: Callable[[Record], pd.DataFrame],
    records: Sequence[Record],
    path: Path | None,
    jobs: int | None,
    progress: Callable[[int, int], None],
) -> None:
    """Write the tables in order, as one: Parquet if `path` is named so, and otherwise CSV."""
    parquet = path is not None and path.suffix.lower() in (".parquet", ".pq")
    encode = _arrow if parquet else _csv_rows
    # This table gives the columns, and bad settings stop here, before anything is written.
    first = table_of(records[0])
    rest = _in_order(partial(_encoded, table_of, encode), records, jobs, progress)
    destination = atomic_file(path) if path and str(path) != "-" else nullcontext(sys.stdout.buffer)
    with destination as file, closing(rest), one_blas_thread():
        parts = chain([encode(first)], rest)
        if parquet:
            _write_parquet(parts, _arrow(first).schema, file)
        else:
            file.writelines(chain([csv_text(first[:0]).encode()], parts))


def _in_order(
    work: Callable[[Record], T],
    records: Sequence[Record],
    jobs: int | None,
    progress: Callable[[int, int], None],
) -> Generator[T, None, None]:
    """The results for all records but the first. Only a few are ever ahead of the reader."""
    jobs, waiting = jobs or joblib.cpu_count(), deque[Future[T]]()
    pool: Executor = ThreadPoolExecutor(jobs)
    if jobs > 1 and len(records) >= _STAYS_WORTH_PROCESSES:
        spawn = multiprocessing.get_context("spawn")
        pool, work = ProcessPoolExecutor(jobs, spawn, _start_worker, (work,)), _work_here
    try:
        for done in range(1, len(records)):
            progress(done, len(records))
            ahead = records[done + len(waiting) : done + 8 * jobs]
            waiting.extend(pool.submit(work, record) for record in ahead)
            yield waiting.popleft().result()
        progress(len(records), len(records))
    except BrokenExecutor as error:
        raise MedGPError("A worker process was killed. Run again with fewer --jobs.") from error
    finally:
        pool.shutdown(wait=isinstance(pool, ProcessPoolExecutor), cancel_futures=True)


def _start_worker(work: Callable[[Record], Any]) -> None:
    """Keep the work, prior and all. Leave Ctrl-C to the parent, and do not outlive it."""
    global _work
    _work = work
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _work_here(record: Record) -> Any:
    with one_blas_thread():
        return _work(record)


def _encoded(
    table_of: Callable[[Record], pd.DataFrame], encode: Callable[[pd.DataFrame], T], record: Record
) -> T:
    return encode(table_of(record))


def _arrow(table: pd.DataFrame) -> pa.Table:
    kinds = (pa.float64() if kind == "float64" else pa.string() for kind in table.dtypes)
    columns = (column.to_numpy() for _, column in table.items())
    arrays = [pa.array(c, kind, from_pandas=True) for c, kind in zip(columns, kinds, strict=True)]
    return pa.table(arrays, list(table.columns))


def _csv_rows(table: pd.DataFrame) -> bytes:
    """Arrow writes numbers many times faster than pandas, but escapes no text for spreadsheets."""
    arrow = _arrow(table)
    texts = (column.unique().to_pylist() for column in arrow.columns if column.type == pa.string())
    if not all(map(_NEEDS_NO_ESCAPE.fullmatch, chain.from_iterable(texts))):
        return csv_text(table).removeprefix(csv_text(table[:0])).encode()
    sink = pa.BufferOutputStream()
    pa.csv.write_csv(arrow, sink, pa.csv.WriteOptions(include_header=False, quoting_style="none"))
    return sink.getvalue().to_pybytes()


def _write_parquet(parts: Iterable[pa.Table], schema: pa.Schema, file: BinaryIO) -> None:
    with pa.parquet.ParquetWriter(file, schema) as writer:
        group: list[pa.Table] = []
        size = 0
        for part in parts:
            if size > _ROW_GROUP_BYTES:
                writer.write_table(pa.concat_tables(group))
                group, size = [], 0
            group.append(part)
            size += part.nbytes
        writer.write_table(pa.concat_tables(group))
