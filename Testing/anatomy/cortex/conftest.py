import pytest

import conformalbrain as cb


@pytest.fixture(scope="session")
def template():
    return cb.read_template()
