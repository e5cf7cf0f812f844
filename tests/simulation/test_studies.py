"""The commands in studies/ run, and agree with the papers where those are right."""

import runpy
import sys

import pytest

from studies import coverage, papers


def test_the_tables_that_the_papers_got_right():
    table = papers.fits(families=["TIIHLR", "ETIR", "EIR"]).query("quantity != 'ks'")
    assert len(table) == 36
    assert list(table["ours"]) == pytest.approx(list(table["printed"].astype(float)), rel=2e-4)


def test_deys_guinea_pigs_prefer_gamma_to_tr():
    table = papers.fits(9, families=["TR", "Gamma"]).query(
        "table == 'Dey 9' and quantity == 'loglik'"
    )
    assert list(table["ours"]) == pytest.approx([102.83, 95.85], abs=0.06)


@pytest.mark.parametrize("name", ["tr", "etir", "tiihlr"])
def test_each_printed_cell_of_a_study_gets_one_of_ours(name, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, "--replicates", "2"])
    monkeypatch.setattr("baypr.simulation.workers._WORTH_WORKERS", float("inf"))
    runpy.run_module(f"studies.{name}", run_name="__main__")
    printed = capsys.readouterr().out
    assert "ours" in printed
    assert "NaN" not in printed


def test_intervals_cover_about_as_often_as_they_claim():
    rates = coverage.coverage("Weibull", "random right", 50, trials=40, replicates=99)
    assert (rates > 0.75).all(axis=None)
