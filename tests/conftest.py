import logging
import os
from pathlib import Path

import pytest
from hypothesis import settings

from nanocmb_theory.validation import store

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


def pytest_configure():
    """Give each worker one thread: BLAS threads spin while they wait, which starves the other."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def data_path():
    """Cobaya's packages folder. Tests that ask for it skip if the data are not there."""
    path = Path(os.environ.get("COBAYA_PACKAGES_PATH", "")).resolve()
    wanted = ["planck_2018_pliklite_native", "planck_supp_data_and_covmats", "bao_data"]
    if not all((path / "data" / name).is_dir() for name in wanted):
        pytest.skip("needs the Planck and DESI data: cobaya-install, then set COBAYA_PACKAGES_PATH")
    return str(path)


@pytest.fixture(scope="module")
def camb_cache(tmp_path_factory):
    """An empty cache of CAMB's results, in place of the user's."""
    folder = tmp_path_factory.mktemp("cache")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(store, "cache_root", lambda: folder)
        yield


@pytest.fixture(autouse=True)
def no_stale_log_handlers():
    """Cobaya leaves a handler on the output of the moment, which `capsys` closes after a test."""
    yield
    for handler in logging.root.handlers[:]:
        if type(handler) is logging.StreamHandler:
            logging.root.removeHandler(handler)
