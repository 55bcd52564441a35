"""Which dispatches a report recomputes, and what it says of the others."""

import re

import pytest

from tests.support import even_line
from towerledger import Reading
from towerledger.projections.dispatch import replay


@pytest.mark.parametrize(
    ("budget", "expected"),
    [
        (6, ["reproduced"] * 4),
        (5, ["not recomputed", "reproduced", "reproduced", "reproduced"]),
        (0, ["not recomputed", "not recomputed", "reproduced", "reproduced"]),
    ],
)
def test_only_a_recomputed_dispatch_is_called_reproduced(
    ledger, tmp_path, monkeypatch, budget, expected
):
    """The `weighted` tables rest on 1, 2 and 3 findings. The last dispatch is by `landmark`."""
    monkeypatch.setattr(replay, "_FITTING_BUDGET", budget)
    line = even_line(ledger)
    for tower in (20, 40, 60):
        line.record_crew(str(tower), Reading(pu=tower / 100), confidence="high")
        line.dispatch(Reading(pu=tower / 100 + 0.1), method="weighted")
    line.dispatch(Reading(pu=0.9), method="landmark")
    line.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall(r">(reproduced|not recomputed)<", page) == expected
    assert re.findall(r'"sent to">Tower (\d+)', page) == ["30", "50", "70", "90"]
    recomputed = expected.count("reproduced")
    assert f">{recomputed} of {recomputed}" in page
    assert ("did not recompute" in page) == ("not recomputed" in expected)
