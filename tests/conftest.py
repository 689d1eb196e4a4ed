import os

import pytest


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With QPBLUR_ALL_EXTRAS=1, a test skipped for a missing extra fails."""
    report = yield
    if report.skipped and os.environ.get("QPBLUR_ALL_EXTRAS") == "1":
        report.outcome = "failed"
    return report


@pytest.fixture(autouse=True)
def storage(request, monkeypatch):
    """Small problems are held dense. With QPBLUR_SPARSE=1 they take the sparse code instead."""
    if os.environ.get("QPBLUR_SPARSE") == "1" and request.module.__name__ != "test_dense":
        monkeypatch.setattr("qpblur._kkt.kkt.suits_dense", lambda H, A: False)
