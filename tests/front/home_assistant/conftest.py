import pytest

from experiments.home_assistant.harness import PYTHON, HomeAssistant


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    """Starts a real Home Assistant whose clock begins at the time given."""
    running = []

    def started(now, tls=None, python=PYTHON):
        if not python.exists():
            pytest.skip("This Home Assistant is not installed: 'make test' does that, or says why")
        assistant = HomeAssistant(tmp_path_factory.mktemp("assistant"), tls, python)
        running.append(assistant)
        assistant.start(now)
        return assistant

    yield started
    for assistant in running:
        assistant.kill()
