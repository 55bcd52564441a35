import pytest

from tests.listeners import MailServer, Webhook


@pytest.fixture
def hook():
    with Webhook() as started:
        yield started


@pytest.fixture
def mail():
    with MailServer() as started:
        yield started
