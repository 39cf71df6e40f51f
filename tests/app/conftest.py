import pytest
from peak_road import PEAK

from mlsim_des.app.editing.draft import Draft


@pytest.fixture
def draft(tmp_path):
    (tmp_path / "peak.yaml").write_text(PEAK)
    return Draft(tmp_path / "peak.yaml")
