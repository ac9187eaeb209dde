import math
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from dnnfast.methods.interior.cost import Cost
from dnnfast.operators import user

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public instances; a test that asks for it is skipped where there is none."""
    folder = os.environ.get("DNNFAST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("DNNFAST_DATA does not name a folder")
    return Path(folder)


@pytest.fixture
def first_order(monkeypatch):
    """Keep "auto" to the first-order stages, as on a problem with too many rows for the others."""
    for stage in ("semismooth", "interior"):
        monkeypatch.setattr(Cost, stage, math.inf)


@pytest.fixture
def opaque(monkeypatch):
    """A user's operator keeps its rows to itself, as a large one would."""
    monkeypatch.setattr(user, "_MOST_ENTRIES_READ", 0)
