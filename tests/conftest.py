import os

import pytest


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With QPBLUR_ALL_EXTRAS=1, a test skipped for a missing extra fails."""
    report = yield
    if report.skipped and os.environ.get("QPBLUR_ALL_EXTRAS") == "1":
        report.outcome = "failed"
    return report
