import pytest

from experiments.home_assistant.harness import PYTHON, HomeAssistant


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    """Starts a real Home Assistant whose clock begins at the time given."""
    running = []

    def started(now, tls=None, python=PYTHON):
        if not python.exists():
            pytest.skip("This Home Assistant is not installed: 'make test' does that, or says why")
        running.append(HomeAssistant(tmp_path_factory.mktemp("assistant"), tls, python))
        running[-1].start(now)
        return running[-1]

    yield started
    for assistant in running:
        assistant.kill()
