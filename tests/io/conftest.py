import warnings

import pytest

import jaxsched as js


@pytest.fixture
def read(tmp_path):
    """The problem, and all that was assumed."""

    def saved_and_loaded(content, objective=None, **options):
        (path := tmp_path / "shop").write_bytes(content if isinstance(content, bytes) else content.encode())
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            problem = js.load(path, objective, **options)
        return problem, " ".join(str(warning.message) for warning in caught)

    return saved_and_loaded
