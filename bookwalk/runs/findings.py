"""What a stored result found, as one headline and a few figures."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from bookwalk.formatting import Document, count, fixed, percent, plus_minus, short_of_all, value_and_interval
from bookwalk.runs.kinds import RunKind
from bookwalk.runs.options import spell
from impact.estimate import Estimate
from lob.instrument import US_STOCK, Instrument

_MOST_CASES = 60
_LEAST_TRUSTED_FIRST = ("none", "rough", None, "good")

NO_PRICE = "No reliable cost"


@dataclass(frozen=True)
class Figure:
    """One number of a run, with its 95% interval if it has one, and as people read it."""

    value: float | None
    low: float | None
    high: float | None
    text: str


@dataclass(frozen=True)
class Finding:
    """`headline` is the cost, or what stands in its place, and `detail` says whose it is.

    `trust` is the lowest of the run's cases, or None where it was not judged. `figures` are for comparisons,
    and `caveats` say how to read them.
    """

    headline: str
    detail: str = ""
    trust: str | None = None
    figures: dict[str, Figure] = field(default_factory=dict)
    caveats: tuple[str, ...] = ()

    @property
    def priced(self) -> bool:
        return self.headline != NO_PRICE

    @property
    def trust_in_words(self) -> str:
        some = " in some cases" * (self.trust == "none" and self.priced)
        return f"trust {self.trust}{some}" if self.trust else ""


def finding_of(kind: RunKind, document: Document) -> Finding:
    match kind:
        case "plan" | "backtest" | "evaluation":
            return _replayed(document)
        case "basket":
            return _basket(document)
        case "analysis":
            return _analysis(document)
        case "impact_fit":
            return _impact_fit(document)
        case "calibration":
            return _calibration(document)
        case "training":
            return Finding(f"Policy {document['policy_id']}", "evaluate it on other days for its cost")
        case "reproduction":
            return Finding(f"{len(document['findings'])} of the paper's claims measured")


def cases_of(document: Document) -> list[Document]:
    """A plan, a training and a calibration are each their own case."""
    return list(document["results"]) if "results" in document else [document]


def instrument_of(case: Document) -> Instrument:
    return Instrument(**case["instrument"]) if case.get("instrument") else US_STOCK


def _replayed(document: Document) -> Finding:
    cases = cases_of(document)
    finding = _one_case(cases[0]) if len(cases) == 1 else _many_cases(cases, document["spec"])
    caveats = {
        "The data cannot price an order so large for its market.": finding.trust == "none",
        "It was stored before selection was measured, so its costs leave that out.": "trust" not in cases[0],
        "It was planned before market impact was counted, so a large order's quote is far too low.": (
            _predates_market_impact(cases[0])
        ),
        "No data was held out, so what was fitted is flattered.": not cases[0]["out_of_sample"],
    }
    return replace(finding, caveats=tuple(caveat for caveat, applies in caveats.items() if applies))


def _calibration(document: Document) -> Finding:
    names = ("gamma", "sigma", "beta", "half_spread", "half_life")
    figures = {name: _estimate(document[name], "{:.3g}".format) for name in names if document.get(name)}
    others = ", ".join(f"{name} {document[name]['value']:.3g}" for name in ("sigma", "beta"))
    return Finding(f"gamma {document['gamma']['value']:.3g}", others, None, figures)


def _basket(document: Document) -> Finding:
    trust, money = document["trust"], instrument_of(document["names"][0]).format_money
    figures = {
        "value": Figure(document["value"], None, None, money(document["value"])),
        "standard deviation": Figure(document["deviation"], None, None, money(document["deviation"])),
    }
    skipped = f"; without {count(len(document['skipped']), 'skipped name')}" * bool(document["skipped"])
    if trust == "none":
        return Finding(NO_PRICE, document["doubts"][0] + skipped, trust, figures)
    paid = Figure(
        **document["paid"], text=f"{money(document['paid']['value'])} ({_bps(document['paid_bps'])})"
    )
    detail = f"give or take {money(document['deviation'])}{skipped}"
    if ends := document["paid_range"]:
        detail = f"{fixed(ends['low_bps'])} to {fixed(ends['high_bps'])} bps by market impact; {detail}"
    if (filled := document["completion"]) < 1:
        detail = f"{short_of_all(filled)} fills; {detail}"
    saving = _estimate(document["joint_saving"], percent)
    return Finding(paid.text, detail, trust, {"the list pays": paid, **figures, "joint saving": saving})


def _impact_fit(document: Document) -> Finding:
    figures = {name: _estimate(document[name], fixed) for name in ("strength", "fitted")}
    figures["orders"] = Figure(document["orders"], None, None, f"{document['orders']:,}")
    source = document["market_impact"]["source"]
    return Finding(f"Y {figures['strength'].text}", source, None, figures, tuple(document["doubts"]))


def _analysis(document: Document) -> Finding:
    """Orders in different money are never added up."""
    if not document["summary"]:
        return Finding("No order could be measured", "the report says why")
    figures, totals = {}, []
    for summary in document["summary"]:
        money = Instrument(**document["instruments"][summary["symbols"][0]]).format_money
        totals.append(f"{money(summary['shortfall'])} ({_bps(summary['shortfall_bps'])})")
        where = f" in {summary['currency']}" * (len(document["summary"]) > 1)
        figures[f"orders{where}"] = Figure(summary["orders"], None, None, f"{summary['orders']:,}")
        for part in ("shortfall", "spread", "timing", "fees"):
            text = f"{money(summary[part])} ({_bps(summary[f'{part}_bps'])})"
            figures[f"{part}{where}"] = Figure(summary[part], None, None, text)
    if document["clock"]["suspect"]:
        return Finding(NO_PRICE, "many fills do not fit the stored quotes: check the time zone", "none")
    skipped = f"; {len(document['skipped']):,} skipped" * bool(document["skipped"])
    return Finding(
        "; ".join(totals), f"what was paid in all, against the arrival mid{skipped}", None, figures
    )


def _one_case(case: Document) -> Finding:
    trust, main = _trust(case), _main_strategy(case)
    figures = {}
    if (share := case.get("participation")) is not None:
        figures["participation"] = Figure(share, None, None, percent(share))
    if trust == "none":
        return Finding(NO_PRICE, _why_unpriced(case), trust, figures)
    if case.get("recommended"):
        figures["recommended"] = Figure(None, None, None, main)
    ranked = sorted(case["strategies"], key=lambda name: name != main)
    figures |= {f"{name} pays": _paid(case, name) for name in ranked}
    if (deviation := case["strategies"][main].get("deviation")) is not None:
        text = f"{instrument_of(case).format_money(deviation)} ({main})"
        figures["standard deviation"] = Figure(deviation, None, None, text)
    detail = main + _give_or_take(case, main)
    if (filled := case["strategies"][main].get("two_sided_completion", 1)) < 1:
        figures["filled"] = Figure(filled, None, None, short_of_all(filled))
        detail = f"{short_of_all(filled)} fills; {detail}"
    if other := next((name for name in ("twap", case["benchmark"]) if name in ranked[1:]), None):
        money = instrument_of(case).format_money(_paid(case, other).value or 0)
        detail += f"; {other} {money}{_give_or_take(case, other)}"
    if "paid" not in case["strategies"][main]:
        detail += "; without selection"
    if ends := case.get("paid_range"):
        detail = f"{fixed(ends['low_bps'])} to {fixed(ends['high_bps'])} bps by market impact; {detail}"
    if _predates_market_impact(case):
        detail += "; without market impact"
    if not case["out_of_sample"]:
        detail += "; no data held out"
    return Finding(_paid(case, main).text, detail, trust, figures)


def _many_cases(cases: list[Document], spec: Document) -> Finding:
    trust = min(map(_trust, cases), key=_LEAST_TRUSTED_FIRST.index)
    axes = [axis for axis, values in spec["grid"].items() if values]
    figures = {}
    for case in cases[:_MOST_CASES]:
        name = " ".join([case["symbol"], *(f"{axis}={spell(axis, case['order'][axis])}" for axis in axes)])
        priced = _trust(case) != "none"
        figures[f"{name}: {_main_strategy(case)} pays"] = (
            _paid(case, _main_strategy(case)) if priced else Figure(None, None, None, NO_PRICE.lower())
        )
    priced_cases = [case for case in cases if _trust(case) != "none"]
    detail = f"{len(cases):,} cases"
    if not priced_cases:
        return Finding(NO_PRICE, f"in any of {detail}", trust, figures)
    if len(priced_cases) < len(cases):
        detail = f"the {len(priced_cases):,} of {detail} that can be priced"
    costs = [case["strategies"][_main_strategy(case)].get("paid_bps") for case in priced_cases]
    if None in costs:
        return Finding(detail, "see the report", trust, figures)
    ends = dict.fromkeys(fixed(end(cost["value"] for cost in costs)) for end in (min, max))
    return Finding(
        f"{' to '.join(ends)} bps", f"{_main_strategy(priced_cases[0])}, over {detail}", trust, figures
    )


def _predates_market_impact(case: Document) -> bool:
    return "recommended" in case and "impact_law" not in case


def _main_strategy(case: Document) -> str:
    """The strategy that the run is about. It is never picked by its result, which would flatter."""
    return str(case.get("recommended") or next(iter(case["featured"]), case["benchmark"]))


def _beyond_depth(case: Document) -> float:
    return float(
        max(case["strategies"][name]["beyond_depth"] for name in (*case["featured"], case["benchmark"]))
    )


def _trust(case: Document) -> str | None:
    if "trust" in case:
        return str(case["trust"])
    from bookwalk.studies.trust import trust_in

    # An older result has no participation, so it can be doubted but never called good.
    trust = trust_in(None, _beyond_depth(case))
    return None if trust == "good" else trust


def _why_unpriced(case: Document) -> str:
    if "doubts" in case:
        return "; ".join(case["doubts"])
    shares = {
        "of the market's volume": case.get("participation"),
        "fills beyond the visible depth": _beyond_depth(case),
    }
    return "; ".join(f"{percent(share, 0)} {what}" for what, share in shares.items() if (share or 0) >= 0.05)


def _paid(case: Document, name: str) -> Figure:
    costs, money = case["strategies"][name], instrument_of(case).format_money
    if "paid" not in costs:
        value = costs["neutral_cost"] - costs["risk"]
        return Figure(value, None, None, money(value))
    paid = costs["paid"]
    return Figure(
        paid["value"], paid["low"], paid["high"], f"{money(paid['value'])} ({_bps(costs['paid_bps'])})"
    )


def _bps(estimate: Document) -> str:
    return f"{plus_minus(Estimate(**estimate), fixed)} bps"


def _give_or_take(case: Document, name: str) -> str:
    """Beside a cost, since the strategy that pays less is often the one that varies more."""
    deviation = case["strategies"][name].get("deviation")
    return "" if deviation is None else f", give or take {instrument_of(case).format_money(deviation)}"


def _estimate(estimate: Document, show: Callable[[float], str]) -> Figure:
    return Figure(**estimate, text=value_and_interval(Estimate(**estimate), show))
