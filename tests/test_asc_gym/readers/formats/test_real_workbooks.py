"""tests/sheets/make.sh tells which tool wrote each file."""

import pytest

import asc_gym
from helpers import ROOT

SHEETS = ROOT / "tests" / "sheets"


@pytest.mark.parametrize("kind", ["xls", "xlsb", "ods"])
def test_a_workbook_reads_like_its_csv(load, same_sites, kind):
    assert "sheet '" in same_sites(load((SHEETS / f"sites.{kind}").read_bytes()))


def test_a_row_of_failed_formulas_is_still_a_device():
    with pytest.raises(asc_gym.AscError, match="row 1, gain 1: '#N/A'"):
        asc_gym.load_gains(SHEETS / "errors.xlsx")
    assert asc_gym.load_gains(SHEETS / "errors.xlsx", no_link="blank")[:, 0].tolist() == [0, 1e-9, 4e-9]
