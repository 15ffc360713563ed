"""Waiting on conditions."""
import time

PATIENCE_SECONDS = 30


def wait_until(condition, what="a condition", seconds=PATIENCE_SECONDS):
    """Returns the first true value of condition()."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.005)
    return value
