"""The README's figures are those of the report in docs/speed, the worst included."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.rst").read_text("utf-8")
PROSE = " ".join(README.split())
REPORT_ROWS = {
    "Nonlinear chain, 10,000 variables": "chain",
    "Nonlinear grid, 100 × 100": "grid",
    "Uniform fit, 20,000 × 50": "uniform-fit",
    "l1 regression, 20,000 × 50": "l1-regression",
    "Smallest ball around 100,000 points": "enclosing-ball",
    "Logistic groups, 100,000 variables": "worst-group-logistic",
    "25 small published problems": "v798-values",
    "300 warm starts, 10 variables": "tracking",
    "Uniform fit, 50 × 4": "tiny-fit",
    "Smallest ball around 20 points": "tiny-ball",
    "Routing on SNDlib's network ta2": "routing-ta2",
    "Routing on SNDlib's network geant": "routing-geant",
    "Line loading, Polish power grid": "dc-loading-2383",
    "AC power flow cost, Polish grid": "ac-cost-2383",
}


def cells(lines):
    return [re.split(r" {2,}", line) for line in lines]


def table(part, index=0):
    """Return the rows of a report's table, from its heading on."""
    text = (ROOT / "docs" / "speed" / f"{part}.txt").read_text("utf-8")
    return cells(text.split("\n\n")[index].splitlines())


def generated():
    """Return each workload's lowest ratio, and the peer that gives it."""
    races, name = {}, None
    for row in table("speed")[2:]:
        name = row[0] or name
        peer, ratio = (row[3], row[6]) if row[0] else (row[1], row[3])
        races.setdefault(name, []).append((float(ratio), peer))
    return {name: min(race) for name, race in races.items()}


def constrained():
    peers = {row[0]: row[1] for row in table("real", 1)[1:]}
    return {row[0]: (float(row[-1]), peers[row[0]]) for row in table("real")[1:]}


def headlines():
    body = re.split(r"(?m)^=+ [= ]+\n", README.partition("Headline figures")[2])[2]
    return {label: (ratio, peer) for label, _, peer, ratio in cells(body.splitlines())}


def test_every_headline_has_a_row_in_the_report():
    assert headlines().keys() == REPORT_ROWS.keys()


@pytest.mark.parametrize(("label", "name"), REPORT_ROWS.items())
def test_a_headline_gives_the_fastest_peer_and_its_ratio(label, name):
    ratio, setup = (generated() | constrained())[name]
    assert headlines()[label] == (f"{ratio:.2g}", setup.partition(",")[0])


@pytest.mark.parametrize("part", [generated, constrained])
def test_the_worst_ratio_of_each_table_is_a_headline(part):
    ratios = part()
    assert min(ratios, key=ratios.get) in REPORT_ROWS.values()


def test_the_numbers_of_small_problems_solved():
    (row,) = [row for row in table("speed") if row[0] == "v798-values"]
    ours, theirs = re.findall(r"solves (\d+)/", " ".join(row))
    assert f"SLSQP solves {theirs} to our {ours}." in PROSE


def test_the_cost_of_a_million_variables():
    (row,) = [row for row in table("growth") if row[:2] == ["chain", "1000000"]]
    seconds, gigabytes = float(row[3]), float(row[7]) / 1000
    assert f"million variables takes {seconds:.1f} s and {gigabytes:.1f} GB." in PROSE


def test_the_lead_of_the_remez_algorithm():
    rows = [row for row in table("continuum") if row[0] == "low-pass-101"]
    seconds = {row[1]: float(row[4]) for row in rows}
    lead = seconds["over"] / seconds["pm-remez"]
    assert f"pm-remez designs a plain filter {lead:.0f} times as fast" in PROSE
