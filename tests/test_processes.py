import multiprocessing
import os
import time
from functools import partial

import pytest

from stormswitch.errors import StormswitchError
from stormswitch.policies.adp import workers
from stormswitch.studies.parallel import run_calls


def die_in_a_worker(number):
    if multiprocessing.parent_process():
        os._exit(1)
    time.sleep(0.05)


def test_a_worker_that_dies_in_training_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(workers, "WORTH_PROCESSES_S", 0)
    with pytest.raises(StormswitchError, match="a worker process died"):
        list(workers.spread(die_in_a_worker, range(6), workers=2))


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_worker_that_dies_in_a_study_is_a_clear_error():
    calls = [partial(die_in_a_worker, number) for number in range(6)]
    with pytest.raises(StormswitchError, match="a worker process died"):
        run_calls(calls, 2, None, lambda *_: None)
