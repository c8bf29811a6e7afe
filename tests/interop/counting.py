"""A plugin for NetworkX's own tests: it counts those that pass after the backend has answered."""

import functools

from daskgraph.interop import networkx_backend

answered, passed = [], []


def counted(function):
    @functools.wraps(function)
    def call(*arguments, **options):
        answered.append(function)
        return function(*arguments, **options)

    return call


for name, function in networkx_backend._FUNCTIONS.items():
    networkx_backend._FUNCTIONS[name] = counted(function)


def pytest_runtest_logreport(report):
    if report.when == "call" and report.passed and answered:
        passed.append(report.nodeid)
    answered.clear()


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"{len(passed)} ran on the backend")
