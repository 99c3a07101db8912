import pytest


@pytest.fixture
def drive():
    """Evaluate up to `count` points with several always busy, and return them in the order in which they ended."""

    def run(optimizer, function, count, workers=4):
        running, ended = [], []
        while True:
            running += optimizer.ask(min(workers - len(running), count - len(ended) - len(running)))
            if not running:
                return ended
            ended.append(running.pop(len(ended) % len(running)))
            optimizer.tell(ended[-1], function(**ended[-1]))

    return run
