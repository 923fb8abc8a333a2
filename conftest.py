import signal


def pytest_configure(config):
    # A shell starts background jobs with SIGINT ignored, and the programs that tests interrupt
    # would inherit that. They do not inherit a handler, so this one ignores it for us alone.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda number, frame: None)
