class BenchmarkError(Exception):
    """Ends a run. The message is for the user."""
