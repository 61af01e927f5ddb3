import pytest

from asc_agents.cli import reproduce
from helpers import rows


@pytest.mark.slow
def test_the_papers_experiments_run(workdir, monkeypatch):
    from asc_agents.paper import experiments as paper

    monkeypatch.setattr(paper, "AXES", paper.AXES | {"n_stations": (2, 3), "n_devices": (10, 20)})
    reproduce.main(["--quick", "--out", "paper", "--jobs", "1"])
    assert len(list(workdir.rglob("*.png"))) == len(list(workdir.rglob("*.pdf"))) == 7
    means = {
        row["policy"]: float(row["utility"]) for row in rows("paper/utility/summary.csv") if row["value"] == "concave"
    }
    assert list(means) == sorted(means, key=means.get, reverse=True)
    assert "concave in RBs" in (workdir / "paper/claims.md").read_text()
