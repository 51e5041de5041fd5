"""Clients that run beside a test."""

import threading


class ClientThreads:
    """Within its context `threads` run, until `stopping` is set. They note their `failures`."""

    def __init__(self):
        self.stopping = threading.Event()
        self.failures = []
        self.threads = []

    def __enter__(self):
        for thread in self.threads:
            thread.start()
        return self

    def __exit__(self, failure, *_):
        self.stopping.set()
        for thread in self.threads:
            thread.join()
        if not failure:
            self.raise_failure()

    def raise_failure(self):
        if self.failures:
            raise self.failures[0]
