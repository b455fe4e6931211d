"""A pytest plugin: only a test marked `processes` may start one, so `make quick` stays quick."""

import os
import sys
from multiprocessing.process import BaseProcess

import pytest

STARTS = {"subprocess.Popen", "os.fork", "os.posix_spawn", "os.system", "multiprocessing.start"}
# Libraries ask these about the machine, in whichever test happens to import them first.
PROBES = {"fc-list", "ldconfig", "lscpu", "system_profiler", "uname"}
ADVICE = "starts a process: mark it with @pytest.mark.processes"


class Guard:
    def __init__(self):
        self.allowed = True
        self.starts = 0
        self.starts_before_test = 0

    def audit(self, event, arguments):
        if event not in STARTS:
            return
        if arguments and os.path.basename(os.fsdecode(arguments[0])) in PROBES:
            return
        self.starts += 1
        if not self.allowed:
            pytest.fail(f"this test {ADVICE}")

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        self.allowed = item.get_closest_marker("processes") is not None
        self.starts_before_test = self.starts
        try:
            return (yield)
        finally:
            self.allowed = True

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self):
        outcome = yield
        # The refusal may have been lost in a thread or a task.
        if not self.allowed and self.starts > self.starts_before_test:
            pytest.fail(f"this test {ADVICE}", pytrace=False)
        return outcome


def pytest_configure(config):
    guard = Guard()
    config.pluginmanager.register(guard)
    sys.addaudithook(guard.audit)
    start = BaseProcess.start

    # Python raises no audit event of its own when multiprocessing spawns.
    def audited_start(process):
        sys.audit("multiprocessing.start")
        start(process)

    BaseProcess.start = audited_start
