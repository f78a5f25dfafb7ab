import os
import sys

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from medgp.errors import MedGPError
from medgp.training.workers.local import open_workers


@pytest.mark.parametrize("jobs", [1, 2])
def test_map_pairs_each_result_with_its_index(jobs):
    with open_workers(jobs=jobs) as workers:
        results = dict(workers.map(lambda n: (n * n, os.getpid()), iter(range(5))))
    assert [results[index][0] for index in range(5)] == [0, 1, 4, 9, 16]
    assert all((pid == os.getpid()) == (jobs == 1) for _, pid in results.values())


def test_a_tasks_error_reaches_the_caller():
    def refuse(item):
        raise MedGPError("too long")

    with open_workers(jobs=2) as workers, pytest.raises(MedGPError, match="too long"):
        list(workers.map(refuse, [1, 2]))


def test_a_worker_that_dies_is_one_clear_error():
    with open_workers(jobs=2) as workers, pytest.raises(MedGPError, match="was killed"):
        list(workers.map(os._exit, [1, 1]))


def test_held_shards_answer_in_order_and_skip_none():
    with open_workers(jobs=2) as workers:
        held = workers.hold([10, 20, 30])
        assert held.map(lambda shard, n: shard + n, [1, None, 0]) == [11, None, 30]


def test_blas_runs_on_one_thread_inside_tasks():
    def threads(*_):
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2), open_workers(jobs=1) as workers:
        assert workers.hold([0]).map(threads, [0]) == [{1}]
        assert list(workers.map(threads, [0])) == [(0, {1})]


def test_bad_settings_say_what_to_do(monkeypatch):
    with pytest.raises(MedGPError, match="at least 1"), open_workers(jobs=0):
        pass
    monkeypatch.setitem(sys.modules, "medgp.training.workers.cluster", None)
    with pytest.raises(MedGPError, match="cluster extra"), open_workers("tcp://127.0.0.1:8786"):
        pass
