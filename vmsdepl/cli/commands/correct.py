"""``vmsdepl correct``: a curve of efficiency against catch, and the survey that it corrects."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from vmsdepl.cli.flags import add_flags, as_first_released, from_flags, load_config
from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.parser import common
from vmsdepl.cli.printing import print_table, progress
from vmsdepl.cli.results import add_output, page_settings, save, show
from vmsdepl.companions.density_dependence.options import AcousticOptions, CorrectionOptions, CurveOptions
from vmsdepl.core.errors import InputError
from vmsdepl.core.options import Options, flag
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.selection_options import CORRECTION_TABLES, SelectionOptions, SideReadOptions

if TYPE_CHECKING:
    from vmsdepl.companions.density_dependence.correction import Correction
    from vmsdepl.companions.density_dependence.curve import EfficiencyCurve

_STAGES: dict[str, type[Options]] = {
    "acoustic": AcousticOptions,
    "curve": CurveOptions,
    "correction": CorrectionOptions,
}
# Each flag that has no meaning alone, and the arguments of which it needs one.
_NEEDS = {
    **dict.fromkeys(("covariates", "sample", "max_steps"), ("acoustic",)),
    **dict.fromkeys(("unit", "model"), ("acoustic", "pairs")),
    **dict.fromkeys(("strata", "lengths", "age_length_key", "replicates", "interval"), ("survey",)),
    "survey": ("strata",),
}

EXAMPLE = "vmsdepl correct survey.csv --strata areas.csv --acoustic tows.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    survey = "tows as for expand, with [year] and [tow_id]; without it, only the curve is fitted"
    parser.add_argument("survey", nargs="?", metavar="SURVEY", help=survey)
    common(
        parser.add_argument("--strata", metavar="FILE", help="a table of stratum and area_km2, or polygons")
    )
    source = parser.add_argument_group("the curve (give one)").add_mutually_exclusive_group(required=True)
    common(
        source.add_argument(
            "--acoustic", metavar="FILE", help="tows with trawl_sa, acoustic_sa and bottom_sa"
        )
    )
    common(
        source.add_argument(
            "--pairs", metavar="FILE", help="catch, with its efficiency or a reference density"
        )
    )
    common(source.add_argument("--curve", metavar="DIR", help="the folder of an earlier run, or 'published'"))
    parser.add_argument("--lengths", metavar="FILE", help="tow_id, length, [count], [year]")
    parser.add_argument("--age-length-key", metavar="FILE", help="length, age, [count], [year]")
    add_output(parser)
    add_flags(parser, CurveOptions, "fitting the curve")
    add_flags(parser, AcousticOptions, "the acoustic-trawl model", only=("covariates", "sample", "max_steps"))
    add_flags(
        parser,
        CorrectionOptions,
        "correcting the survey",
        only=("assign", "stratum_column", "interval", "replicates"),
    )
    add_flags(parser, SelectionOptions, "reading the survey")
    only = ("columns", "where", "missing", "decimal", "separator", "encoding", "sheet")
    add_flags(parser, ReadOptions, "reading the pairs or acoustic tows", prefix="pairs", only=only)
    for name in CORRECTION_TABLES:
        add_flags(parser, SideReadOptions, f"reading the {name.replace('_', ' ')}", prefix=name, only=only)


def run(args: argparse.Namespace) -> int:
    """Fit the curve, correct the survey and print the result."""
    from vmsdepl.core.estimate import WITH_FIGURES
    from vmsdepl.workflows.correct import check_backscatter, correct, with_every_setting
    from vmsdepl.workflows.inputs import side_keywords

    config = load_config(args, ["survey", "pairs", *CORRECTION_TABLES])
    config = as_first_released(config, ("assign", "replicates", "seed"), interval="percentile")
    reading = from_flags(args, SelectionOptions, config.pop("survey"))
    pairs_reading = from_flags(args, SelectionOptions, config.pop("pairs"), prefix="pairs")
    pairs_reading = pairs_reading.replace(species=reading.species or pairs_reading.species)
    sides = {
        name: from_flags(args, SideReadOptions, config.pop(name), prefix=name) for name in CORRECTION_TABLES
    }
    page = page_settings(args, config)
    _refuse_idle_flags(args)
    settings = _settings(args, config)
    if args.survey and args.acoustic:
        check_backscatter(args.survey, reading)
    with progress() as step:
        curve = _curve(args, pairs_reading, settings, step)
        result: Correction | EfficiencyCurve = with_every_setting(curve)
        if args.survey:
            step("Correcting the survey")
            side_tables = {
                "lengths": args.lengths,
                "age_length_key": args.age_length_key,
                **side_keywords(sides),
            }
            result = correct(
                args.survey,
                args.strata,
                curve=curve,
                read_options=reading,
                **side_tables,
                **settings["correction"],
            )
    show(
        args,
        result,
        lambda: _print(result, curve),
        as_json=result.summary(),
        warnings=save(args, result, page),
    )
    return DONE if result.status in WITH_FIGURES else NO_ESTIMATE


def _refuse_idle_flags(args: argparse.Namespace) -> None:
    """Refuse a flag that would do nothing, for want of another."""
    for name, needs in _NEEDS.items():
        if getattr(args, name, None) is not None and not any(getattr(args, other) for other in needs):
            typed, *others = ("a survey" if word == "survey" else flag(word) for word in (name, *needs))
            raise InputError(f"{typed} needs {' or '.join(others)}", "Add the one, or drop the other")


def _settings(args: argparse.Namespace, config: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The keywords of each stage, from the flags and the settings file."""
    known = {name for model in _STAGES.values() for name in model.model_fields}
    settings = {}
    for stage, model in _STAGES.items():
        # A key that no stage knows is passed on too, so that it is refused.
        stored = {
            key: value for key, value in config.items() if key in model.model_fields or key not in known
        }
        settings[stage] = from_flags(args, model, stored).to_dict()
    return settings


def _curve(
    args: argparse.Namespace,
    reading: ReadOptions,
    settings: dict[str, dict[str, Any]],
    step: Callable[[str], None],
) -> "EfficiencyCurve":
    """The published curve, a stored one, or one fitted to the pairs or the acoustic tows."""
    from vmsdepl.companions.density_dependence.curve import EfficiencyCurve
    from vmsdepl.workflows.correct import fit_acoustic_trawl, fit_efficiency_curve

    if args.curve == "published":
        return EfficiencyCurve.published(draws=settings["curve"]["draws"], seed=settings["curve"]["seed"])
    if args.curve:
        return EfficiencyCurve.load(args.curve)
    data = args.pairs
    if args.acoustic:
        step("Fitting the acoustic-trawl model")
        data = fit_acoustic_trawl(args.acoustic, read_options=reading, **settings["acoustic"])
    step("Fitting the curve")
    return fit_efficiency_curve(data, read_options=reading, **settings["curve"])


def _print(result: "Correction | EfficiencyCurve", curve: "EfficiencyCurve") -> None:
    from vmsdepl.companions.density_dependence.correction import Correction
    from vmsdepl.core.estimate import OK, WITH_FIGURES

    if (acoustic := curve.acoustic) and acoustic.parameters:
        print_table(acoustic.table())
        print()
    if curve.status in WITH_FIGURES:
        print(f"curve {curve.model}, for catches in {curve.unit}")
        print_table(curve.table())
        print(curve.in_words())
    else:
        print(f"curve: {curve.status}")
    if isinstance(result, Correction) and result.status in WITH_FIGURES:
        print(f"\ntotals ({result.unit})")
        print_table(result.years.drop(columns=["area_km2", "total_se"]))
        print(f"\nMean efficiency: {result.efficiency:.1%}")
        if (test := result.hyperstability) and test.status == OK:
            print(f"The uncorrected index varies as abundance to the power {test.exponent:.2f}")
        if len(result.ages):
            print()
            print_table(result.ages)
