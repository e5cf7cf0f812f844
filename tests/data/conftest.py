from functools import partial

import pytest

from baypr import DataError, read_lifetimes
from baypr.messages import collected

from .advice import follow


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Save text or bytes as a file, and read it. The advice of every refusal is followed."""
    path = tmp_path_factory.mktemp("files") / "life.csv"

    def save_and_read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        try:
            return read_lifetimes(path, **options)
        except DataError:
            with collected():
                follow(partial(read_lifetimes, path, quiet=True), options)
            raise

    return save_and_read
