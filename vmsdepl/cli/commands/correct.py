"""``vmsdepl correct``: a curve of efficiency against catch, and the survey that it corrects."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vmsdepl.cli.flags import add_flags, from_flags, load_config
from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.results import add_output, write_results
from vmsdepl.companions.density_dependence.options import AcousticOptions, CorrectionOptions, CurveOptions
from vmsdepl.core.errors import InputError
from vmsdepl.core.options import Options, flag
from vmsdepl.io.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

    from vmsdepl.companions.density_dependence.acoustic import AcousticFit
    from vmsdepl.companions.density_dependence.correction import Correction
    from vmsdepl.companions.density_dependence.curve import EfficiencyCurve
    from vmsdepl.io.records import Records

# Each flag, and the arguments of which it needs one.
_NEEDS = {
    **dict.fromkeys(("covariates", "sample", "max_steps"), ("acoustic",)),
    **dict.fromkeys(("unit", "model"), ("acoustic", "pairs")),
    **dict.fromkeys(("strata", "lengths", "age_length_key", "replicates"), ("survey",)),
    "survey": ("strata",),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    survey = "tows as for expand, with [year] and [tow_id]; without it, only the curve is fitted"
    parser.add_argument("survey", nargs="?", metavar="SURVEY", help=survey)
    parser.add_argument("--strata", metavar="FILE", help="a table of stratum and area_km2, or polygons")
    source = parser.add_argument_group("the curve (give one)").add_mutually_exclusive_group(required=True)
    source.add_argument("--acoustic", metavar="FILE", help="tows with trawl_sa, acoustic_sa and bottom_sa")
    source.add_argument("--pairs", metavar="FILE", help="catch, with its efficiency or a reference density")
    source.add_argument("--curve", metavar="DIR", help="the folder of an earlier run, or 'published'")
    parser.add_argument("--lengths", metavar="FILE", help="tow_id, length, [count], [year]")
    parser.add_argument("--age-length-key", metavar="FILE", help="length, age, [count], [year]")
    add_output(parser)
    add_flags(parser, CurveOptions, "fitting the curve")
    add_flags(parser, AcousticOptions, "the acoustic-trawl model", only=("covariates", "sample", "max_steps"))
    add_flags(
        parser, CorrectionOptions, "correcting the survey", only=("assign", "stratum_column", "replicates")
    )
    add_flags(parser, ReadOptions, "reading the survey")
    only = ("columns", "decimal", "separator", "encoding", "sheet")
    add_flags(parser, ReadOptions, "reading the pairs or acoustic tows", prefix="pairs", only=only)


def run(args: argparse.Namespace) -> int:
    """Fit the curve, correct the survey and print the result."""
    from vmsdepl.cli.printing import print_json, print_warnings
    from vmsdepl.companions.density_dependence.correction import Correction, correct
    from vmsdepl.core.estimate import OK

    config = load_config(args, ["survey", "pairs"])
    reading = from_flags(args, ReadOptions, config.pop("survey"))
    pairs_reading = from_flags(args, ReadOptions, config.pop("pairs"), prefix="pairs")
    settings = _settings(args, config)
    inputs = _read(args, reading, pairs_reading, settings["acoustic"]["covariates"])
    frames = {name: records.frame for name, records in inputs.items()}
    curve, acoustic = _curve(args, frames, settings)
    result: Correction | EfficiencyCurve = curve
    if args.survey:
        ages = {name: frames.get(name) for name in ("lengths", "age_length_key")}
        result = correct(frames["survey"], args.strata, curve=curve, **ages, **settings["correction"])
    notes = [text for records in inputs.values() for text in records.warnings()]
    result = replace(result, warnings=(*notes, *result.warnings))
    if isinstance(result, Correction) and len(result.tows):
        inputs["survey"] = _less_left_out(inputs["survey"], result.tows["left_out"])
    summary = result.to_dict() if args.survey else {"status": curve.status, "curve": curve}
    summary |= {"acoustic": acoustic, "warnings": result.warnings}
    if args.out:
        from vmsdepl.report.pages.correction import correction_page

        stages = {name: value for group in settings.values() for name, value in group.items()}
        write_results(
            args.out,
            summary,
            tables=_tables(result, curve, acoustic),
            page=correction_page(result, acoustic=acoustic),
            inputs=inputs,
            settings={**stages, "survey": reading.to_dict(), "pairs": pairs_reading.to_dict()},
            other_files=_other_files(args),
        )
    print_warnings(result.warnings)
    if args.json:
        print_json(summary)
    else:
        _print(result, curve, acoustic)
    return DONE if result.status == OK else NO_ESTIMATE


def _settings(args: argparse.Namespace, config: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The keywords of each stage. A key that no stage knows goes to the last, which refuses it."""
    for name, needs in _NEEDS.items():
        if getattr(args, name, None) is not None and not any(getattr(args, other) for other in needs):
            own, *others = ("a survey" if word == "survey" else flag(word) for word in (name, *needs))
            raise InputError(f"{own} needs {' or '.join(others)}", "Add the one, or drop the other")
    models: dict[str, type[Options]] = {
        "acoustic": AcousticOptions,
        "curve": CurveOptions,
        "correction": CorrectionOptions,
    }
    known = {name for model in models.values() for name in model.model_fields}
    return {
        stage: from_flags(
            args, model, {k: v for k, v in config.items() if k in model.model_fields or k not in known}
        ).to_dict()
        for stage, model in models.items()
    }


def _read(
    args: argparse.Namespace, survey: ReadOptions, pairs: ReadOptions, covariates: list[str]
) -> dict[str, "Records"]:
    from vmsdepl.io.readers import trawl_tables

    readers: dict[str, Any] = {
        "survey": lambda path: trawl_tables.read_trawl_survey(path, survey),
        "acoustic": lambda path: trawl_tables.read_acoustic_tows(path, covariates, pairs),
        "pairs": lambda path: trawl_tables.read_pairs(path, pairs),
        "lengths": trawl_tables.read_lengths,
        "age_length_key": trawl_tables.read_age_length_key,
    }
    return {name: read(getattr(args, name)) for name, read in readers.items() if getattr(args, name)}


def _less_left_out(survey: "Records", reasons: "pd.Series") -> "Records":
    """Count the tows that lie in no stratum as dropped."""
    for reason in sorted(set(reasons) - {""}):
        survey, reasons = survey.drop(reasons == reason, reason), reasons[reasons != reason]
    return survey


def _other_files(args: argparse.Namespace) -> dict[str, list[Path]]:
    from vmsdepl.io.readers.trawl_tables import CURVE_DRAWS
    from vmsdepl.io.results.load import SUMMARY
    from vmsdepl.io.sources import list_files

    files = {"strata": list_files(args.strata)} if args.strata else {}
    if args.curve not in (None, "published"):
        files["curve"] = [Path(args.curve, name) for name in (SUMMARY, CURVE_DRAWS)]
    return files


def _curve(
    args: argparse.Namespace, frames: dict[str, "pd.DataFrame"], settings: dict[str, dict[str, Any]]
) -> tuple["EfficiencyCurve", "AcousticFit | None"]:
    from vmsdepl.cli.printing import progress
    from vmsdepl.companions.density_dependence.acoustic import fit_acoustic_trawl
    from vmsdepl.companions.density_dependence.catch_unit import BACKSCATTER, survey_column
    from vmsdepl.companions.density_dependence.curve import EfficiencyCurve, fit_efficiency_curve

    if args.curve == "published":
        return EfficiencyCurve.published(
            draws=settings["curve"]["draws"], seed=settings["curve"]["seed"]
        ), None
    if args.curve:
        return EfficiencyCurve.load(args.curve), None
    if args.pairs:
        return fit_efficiency_curve(frames["pairs"], **settings["curve"]), None
    if args.survey:
        survey_column(frames["survey"], BACKSCATTER)  # refuse before the sampler has run
    with progress() as step:
        step("Fitting the acoustic-trawl model")
        acoustic = fit_acoustic_trawl(frames["acoustic"], **settings["acoustic"])
    return fit_efficiency_curve(acoustic, **settings["curve"]), acoustic


def _tables(
    result: "Correction | EfficiencyCurve", curve: "EfficiencyCurve", acoustic: "AcousticFit | None"
) -> dict[str, "pd.DataFrame"]:
    import pandas as pd

    from vmsdepl.companions.density_dependence.correction import Correction
    from vmsdepl.io.readers.trawl_tables import BETAS, CURVE_DRAWS

    tables = {CURVE_DRAWS: pd.DataFrame(curve.draws, columns=BETAS), "curves.csv": curve.comparison}
    if acoustic:
        tables |= {"acoustic_parameters.csv": acoustic.table(), "acoustic_tows.csv": acoustic.tows}
    if isinstance(result, Correction):
        tables |= {"totals.csv": result.years, "tows.csv": result.tows, "ages.csv": result.ages}
        tables["covariance.csv"] = result.covariance.reset_index(names="year")
        tables["replicates.csv"] = result.replicates
    return tables


def _print(
    result: "Correction | EfficiencyCurve", curve: "EfficiencyCurve", acoustic: "AcousticFit | None"
) -> None:
    from vmsdepl.cli.printing import print_table
    from vmsdepl.companions.density_dependence.correction import Correction
    from vmsdepl.core.estimate import OK

    if acoustic and acoustic.parameters:
        print_table(acoustic.table())
        print()
    print(
        f"curve {curve.model}, for catches in {curve.unit}"
        if curve.status == OK
        else f"curve: {curve.status}"
    )
    if curve.status == OK:
        print_table(curve.table())
    if isinstance(result, Correction) and result.status == OK:
        print(f"\ntotals ({result.unit})")
        print_table(result.years.drop(columns=["area_km2", "total_se"]))
        print(f"\nMean efficiency: {result.efficiency:.1%}")
        if (test := result.hyperstability) and test.status == OK:
            print(f"The uncorrected index varies as abundance to the power {test.exponent:.2f}")
        if len(result.ages):
            print()
            print_table(result.ages)
