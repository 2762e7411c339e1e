"""The sections of a calibration report that test its assumptions."""

from bookwalk.reports import calibration_charts as charts
from bookwalk.reports.numbers import MISSING, fixed, with_interval
from bookwalk.reports.page import Cell, Chart, Section, Table
from impact.calibration import Calibration

_SLICED = ("gamma", "sigma", "beta", "half_spread")


def stability_section(calibration: Calibration) -> Section:
    cuts = {"time of day": calibration.by_time_of_day, "day": calibration.by_day}
    cuts = {by: slices for by, slices in cuts.items() if len(slices) > 1}
    if not cuts:
        return Section("Stability", "It takes more than one half hour of data to judge.", [])
    blocks: list[Table | Chart] = [
        charts.stability_chart(calibration, name, slices, by)
        for name in _SLICED
        for by, slices in cuts.items()
        if any(getattr(part, name) for part in slices)
    ]
    for by, slices in cuts.items():
        rows: list[list[str | Cell]] = [
            [
                part.label,
                f"{part.bins:,}",
                *(with_interval(value) if (value := getattr(part, name)) else MISSING for name in _SLICED),
            ]
            for part in slices
        ]
        blocks.append(Table(f"The figures by {by}", ["", "Bins", *_SLICED], rows, folded=True))
    lead = "The model holds each estimate at the dotted line. Bars are 95% intervals, cut if very long."
    return Section("Stability", lead, blocks)


def residuals_section(calibration: Calibration) -> Section:
    found = calibration.diagnostics
    if found is None:
        return Section("Residuals", "There are too few, or they vary too little, to be tested.", [])
    tests = [
        ("Uncorrelated", "Robust portmanteau", "price moves persist or reverse", found.uncorrelated_p),
        ("Volatility does not cluster", "McLeod-Li", "risk comes in bursts", found.no_clustering_p),
        ("Variance is free of flow", "Breusch-Pagan", "noise changes with flow", found.constant_variance_p),
        ("Normal", "Jarque-Bera", "sigma does not describe the tails", found.normal_p),
    ]
    rows = [
        [
            claim,
            test,
            f"Rejected: {meaning}" if p < 0.05 else "Not rejected",
            "< 0.001" if p < 0.001 else fixed(p, 3),
        ]
        for claim, test, meaning, p in tests
        if calibration.has_gamma or "flow" not in claim
    ]
    caption = f"Skewness is {fixed(found.skewness)} and excess kurtosis {fixed(found.excess_kurtosis)}."
    return Section(
        "Residuals",
        "The paper takes the noise to be independent and normal. The intervals on this page do not.",
        [
            charts.quantile_chart(calibration),
            charts.autocorrelation_chart(found),
            Table("Tests", ["Assumption", "Test", "At the 5% level", "p-value"], rows, caption, labels=3),
        ],
    )
