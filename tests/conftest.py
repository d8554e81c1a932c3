import pytest
from hypothesis import HealthCheck, settings

from kwant_spinpump._linalg import dissection
from kwant_spinpump._static.open_system import OpenSystem

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=12,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(params=["compact", "film"])
def ports(request, monkeypatch):
    """Run a test on both solver paths, with leaves so small that small systems are dissected."""
    monkeypatch.setattr(OpenSystem, "prefers_ports", lambda *_: request.param == "compact")
    monkeypatch.setattr(dissection, "_LEAF_SIZE", 4)
