from pathlib import Path

import pytest


@pytest.fixture
def saved_fits():
    """Small fits in each released format. They are never rewritten."""
    return Path(__file__).parent / "saved"
