"""The fault suite, with fewer repeats. `python -m research faults` runs it in full."""

import pytest

from research.benchmarks.unattended.faults import FAULTS, run_faults

pytestmark = pytest.mark.slow


@pytest.mark.timeout(420)
def test_no_fault_loses_an_event_or_a_fall():
    failures = [str(job.exception()) for job in run_faults(FAULTS, share=0.1).values() if job.exception()]
    assert not failures, "\n\n".join(failures)
