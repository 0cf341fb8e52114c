"""The main metrics of an evaluation as serializable values, and their file format."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from pathlib import Path

from ...i18n import tr
from ..core.diagnostics import join_messages
from ..core.errors import InputError
from ..core.number_format import format_percent
from ..io.json_document import dump_json, open_document
from ..io.json_mapper import JsonMapper, RecordRules
from ..io.plan_file import parse_resource_requirements
from ..model.cost import WeeklyCost
from ..model.cost_model import CostModel, select_cost_model
from ..model.coverage_metric import CoverageMetric
from ..model.prices import NO_PRICES, ResourceRequirements, UnitPrices
from ..model.standby import ResponseMetrics
from .cost_estimate import CostEstimate, estimate_cost
from .headline import describe_gap, format_coverage_title, format_total_cost

FORMAT, VERSION = "fire-patrol-assessment", 1


@dataclass(frozen=True)
class FleetAlternative:
    """A fleet with its cost and coverage. `bound` limits the coverage of any fleet of this size."""

    drones: int
    batteries: int
    weekly_cost: float
    share: float
    bound: float | None = None
    meets_demands: bool = False
    needs: ResourceRequirements | None = None


@dataclass(frozen=True)
class WeatherImpact:
    """The weather's effect on a plan. `fair_share` is the coverage if drones could always fly.

    For a plan with patrols, `patrol_share` is the fraction of hours in which they stay on schedule,
    which requires a wind of at most `timetable_wind_m_per_s`.
    """

    fair_share: float
    flyable_share: float
    is_measured: bool  # if false, only darkness is counted
    daylight_only: bool
    has_limits: bool
    patrol_share: float | None = None
    timetable_wind_m_per_s: float | None = None
    borrowed_share: float = 0.0  # fraction of the replayed calls with imputed weather
    gust_share: float | None = None  # of the hours, flyable but for gusts, which are not counted
    months: tuple[int, ...] = ()  # those that the record covers; empty if it covers all 12


@dataclass(frozen=True)
class PatrolCoverage:
    """The fraction of fires that patrols reach within `window_min`, for any problem type."""

    share: float
    window_min: float
    fires_a_year: float | None


@dataclass(frozen=True)
class StationSummary:
    """An open base's label and drone count."""

    name: str
    drones: int


@dataclass(frozen=True)
class EvaluationSummary:
    """The main metrics of a plan. The field names are stored keys.

    `plan.share` is the coverage metric `measure_key` within `window_min`, including any `weather`.
    `curve` is empty, or holds this plan and other fleets by ascending size.
    """

    measure_key: str
    window_min: float
    plan: FleetAlternative
    cost: WeeklyCost
    bases: int
    routes: int
    sorties_per_day: float
    ground_share: float | None
    fires_share: float | None
    gap_percent: float | None
    curve: tuple[FleetAlternative, ...] = ()
    in_air_at_once: int = 0
    calls: ResponseMetrics | None = None  # standby only; from a holdout test if `since` is set
    wanted_percent: float | None = None
    replayed: ResponseMetrics | None = None  # against all provided calls, for any problem type
    replay_target_min: float = 0.0
    weather: WeatherImpact | None = None
    prices: UnitPrices = NO_PRICES
    has_own_costs: bool = True  # false if the weekly costs are unmodified defaults
    a_year: float | None = None  # annual fires or calls: the denominator of `plan.share`
    name: str = ""
    aircraft: str = ""  # untranslated
    stations: tuple[StationSummary, ...] = ()  # by descending drone count
    busiest_flights: float = 0.0  # daily flights per drone, at the busiest base
    battery_flights: float = 0.0  # daily flights per battery, at the busiest base
    # The cheaper plan or, if that is selected, the best one. Its share is scaled from the plan's.
    alternative: FleetAlternative | None = None
    patrolled: PatrolCoverage | None = None
    plan_digest: str = ""  # of the problem and plan files saved with this summary

    @property
    def coverage_metric(self) -> CoverageMetric:
        """The `CoverageMetric` that `measure_key` identifies."""
        return CoverageMetric(self.measure_key)

    @property
    def budgeted_fleets(self) -> list[FleetAlternative]:
        """The fleets of `curve`, without the location-routing plan that is their baseline."""
        return [option for option in self.curve if not option.meets_demands]

    @property
    def smallest_sufficient_fleet(self) -> FleetAlternative | None:
        """The smallest fleet whose coverage is at least `wanted_percent`, if any."""
        target = (self.wanted_percent or math.inf) / 100
        return next(
            (option for option in self.curve or [self.plan] if option.share >= target), None
        )

    @property
    def cost_model(self) -> CostModel:
        """The model by which the cost of this plan and of the other fleets is estimated."""
        return select_cost_model(self.prices, self.has_own_costs)

    def estimate_cost(self, option: FleetAlternative | None = None) -> CostEstimate:
        """Return the cost estimate of `option`, which defaults to this plan's fleet."""
        fleet = option or self.plan
        return estimate_cost(
            self.cost_model, fleet.drones, fleet.batteries, fleet.needs, fleet.weekly_cost
        )

    def compute_annual_count(self, option: FleetAlternative | None = None) -> float | None:
        """Return the fires or calls reached per year by `option`, which defaults to this plan."""
        return None if self.a_year is None else self.a_year * (option or self.plan).share

    def compute_unit_cost(self, count: float | None) -> float | None:
        """Return the annual cost per `count`, or None if either is unknown or `count` is 0."""
        annual_cost = self.estimate_cost().annual_cost
        return annual_cost / count if annual_cost is not None and count else None

    @property
    def annual_first_arrivals(self) -> float | None:
        """The calls per year at which a drone arrives before the engine."""
        first_share = self.calls.first_share if self.calls else None
        return None if first_share is None or self.a_year is None else first_share * self.a_year

    @property
    def annual_minutes_gained(self) -> float | None:
        """Annual first arrivals times the mean lead in minutes, or None if unknown."""
        lead_min = self.calls.mean_lead_min if self.calls else None
        return self.annual_first_arrivals and lead_min and self.annual_first_arrivals * lead_min

    @property
    def battery_life_days(self) -> float | None:
        """The battery life in days at the base with the most flights per battery."""
        cycles = self.cost_model.battery_cycles
        return cycles / self.battery_flights if self.battery_flights else None

    def describe(self) -> str:
        """Return a one-line summary of coverage, fleet, cost and optimality gap."""
        text = tr(
            "{title}: {share}. Drones: {drones:,}. Bases: {bases:,}. "
            "Flights a day: {flights:,.0f}.",
            title=format_coverage_title(self.coverage_metric, self.window_min),
            share=format_percent(self.plan.share),
            drones=self.plan.drones,
            bases=self.bases,
            flights=self.sorties_per_day,
        )
        cost = tr("Weekly cost: {cost:,.0f}.", cost=self.plan.weekly_cost)
        if self.cost_model.has_itemized_prices:
            estimate = self.estimate_cost()
            cost = tr(
                "Cost a year: {cost}.", cost=format_total_cost(estimate.annual_cost, estimate)
            )
        return f"{text} {cost} {describe_gap(self.gap_percent)}"


def serialize_summary(summary: EvaluationSummary) -> str:
    """Return `summary` as JSON text."""
    return dump_json({"format": FORMAT, "version": VERSION, **asdict(summary)})


def read_summary(path: str | Path) -> EvaluationSummary:
    """Read a summary from the JSON file at `path`. Raise `InputError` if it is malformed."""
    with open_document(path, FORMAT, VERSION, None) as root:
        try:
            return _MAPPER.load(EvaluationSummary, root)
        except ValueError as error:  # an InputError, or an unknown coverage metric
            advice = tr("The file has been changed. Save the results again.")
            raise InputError(join_messages(str(error), advice)) from error


_MAPPER = JsonMapper(
    {
        EvaluationSummary: RecordRules(
            extra_keys=("format", "version"),
            loaders={"measure_key": lambda node: CoverageMetric(node.as_string()).value},
            fallbacks=dict.fromkeys(("ground_share", "fires_share", "gap_percent"), lambda _: None),
        ),
        PatrolCoverage: RecordRules(fallbacks={"fires_a_year": lambda _: None}),
    },
    {ResourceRequirements: parse_resource_requirements},
)
