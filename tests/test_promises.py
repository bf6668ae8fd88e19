"""What has been released stays. Add to these lists, and never take from them."""

import argparse
import importlib
import inspect
import json
from operator import attrgetter
from pathlib import Path

import pytest

import rfem
from reliability.estimators import METHODS
from reliability.fields import DISTRIBUTIONS, GENERATORS, KRIGINGS, MODELS
from reliability.reach import REACH_LAWS
from rfem.case.schema import all_tables
from rfem.case.solvers import SEARCHES, SOLVERS
from rfem.cli.frame import COMMANDS
from rfem.investigation.site_data import TESTS
from rfem.pictures import notebook
from rfem.readers.quantities import DRAWING_UNITS

# A study as the first release wrote it.
RELEASED = Path(__file__).parent / "rfem" / "study" / "formats" / "1"

ARGUMENTS = {
    "load_case": "path changes",
    "Case.changed": "self changes",
    "factor_of_safety": "case comm",
    "run_study": "case folder comm",
    "open_study": "folder",
    "ground_mesh": "result realisation",
    "slip_surface": "result realisation",
    "plot": "result name realisation",
}
FLAGS = {
    "check": "--set -o --output",
    "fos": "--set -o --output --json --engine",
    "run": "--set -o --output --ranks-per-solve --range --engine",
    "view": "--realisation --field --cut --screenshot --animation",
    "report": "-o --output",
    "fields": "--set --at --moments --maps --residuals",
    "fit": "-o --output --sheet --holes --tests --one-soil",
    "plan": "--set -o --output --json --holes --inclination --candidates --length --spacing "
    "--check",
    "design": "--set -o --output --json --vary --between --beta --probability",
    "examples": "",
}
CASE_KEYS = {
    ("",): "title sweep",
    ("geometry",): "ground benches terrain window mesh base length radius ends",
    ("geometry.benches",): "count height face_angle berm crest toe foundation",
    ("geometry.mesh",): "file units up",
    ("geometry.ground", "geometry.terrain", "soil.top", "soil.outline"): "file layer units",
    ("water.table", "slices.surface"): "file layer units",
    ("mesh",): "size face_size size_y adapt tolerance max_unknowns converge",
    ("soil",): "name unit_weight cohesion friction_angle tan_friction_angle top outline between "
    "scale_of_fluctuation correlation dip dip_direction cross_correlation generator variance_kept "
    "dilation_angle tensile_strength ru youngs_modulus poissons_ratio",
    ("soil.cohesion", "soil.friction_angle", "soil.tan_friction_angle"): "mean cov distribution "
    "bounds trend sd_trend samples trend_from",
    ("soil.cohesion.trend_from", "soil.friction_angle.trend_from"): "file layer units",
    ("soil.tan_friction_angle.trend_from",): "file layer units",
    ("soil.scale_of_fluctuation",): "x y z",
    ("water",): "table unit_weight",
    ("surcharge",): "from to pressure",
    ("line_load",): "x force width",
    ("seismic",): "kh toward",
    ("nail",): "heads levels length inclination spacing bar plate bond",
    ("observations",): "file sheet holes tests origin bearing max_distance by_depth kriging "
    "cohesion_error friction_error",
    ("analysis",): "solver method realisations seed critical_fos precision coarse_realisations "
    "least_depth toward region",
    ("analysis.region",): "x y",
    ("slices",): "circle surface search",
    ("slices.circle",): "centre radius",
    ("runout",): "width coefficients distances displacement reach_law flow",
    ("runout.flow",): "friction_angle turbulence yield_stress",
    ("runout.reach_law",): "a b scatter",
    ("asset",): "name x outline occupancy vulnerability value",
    ("risk",): "frequency criterion",
    ("report",): "job author checker date",
}
CHOICES = [
    (SOLVERS, "limit viscoplastic ordinary bishop spencer"),
    (METHODS, "monte-carlo latin-hypercube fosm fosm-margin form line-sampling subset arbis"),
    (REACH_LAWS, "corominas dry-debris wet-debris debris-flow rock-avalanche"),
    (DISTRIBUTIONS, "lognormal normal bounded"),
    (MODELS, "exponential radial-exponential gaussian second-order-markov spherical"),
    (GENERATORS, "karhunen-loeve fft linear-estimation"),
    (KRIGINGS, "simple ordinary"),
    (SEARCHES, "circles planes blocks any"),
    (DRAWING_UNITS, "m cm mm ft in km dm yd us-ft"),
    (TESTS, "field-vane lab-vane undrained-triaxial effective-triaxial shear-box"),
    (TESTS, "consolidated-triaxial fall-cone unconfined penetrometer pressuremeter"),
    (TESTS, "cone cone-friction"),
]
COLUMNS = (
    "realisation status fos slide_volume runout risk_index failure_mode factorisations seconds"
)
STUDY_PLOTS = (
    "model failure_surface field deposit distribution convergence consequences maps hazard"
)
SOLUTION = "solution.status solution.fos solution.gradient.cohesion solution.gradient.tan_friction"
WEDGE = """
geometry = { ground = [[0, 7], [10, 7], [10, 2], [16, 2]], base = 0 }
mesh = { size = 2, adapt = false }
slices = { surface = [[5, 7], [10, 2]] }
analysis = { solver = "ordinary", realisations = 3 }

[[soil]]
unit_weight = 20
cohesion = { mean = 30, cov = 0.2 }
friction_angle = 0
scale_of_fluctuation = inf
"""


def has(record, names):
    attrgetter(*names.split())(record)


def keys_of(value, prefix=""):
    """The dotted keys of a summary. A list stands for its first item."""
    if isinstance(value, list):
        return keys_of(value[0], prefix) if value else set()
    items = value.items() if isinstance(value, dict) else ()
    return {key for k, item in items for key in (prefix + k, *keys_of(item, f"{prefix}{k}."))}


def test_names_and_their_arguments():
    assert set(rfem.__all__) == {name.split(".")[0] for name in ARGUMENTS} | {"InputError"}
    assert issubclass(rfem.InputError, ValueError)
    for name, arguments in ARGUMENTS.items():
        assert list(inspect.signature(attrgetter(name)(rfem)).parameters) == arguments.split()


@pytest.mark.parametrize("command", FLAGS | COMMANDS)
def test_flags(command):
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"rfem.cli.{command}").add_arguments(parser)
    assert command in COMMANDS
    assert set(parser._option_string_actions) == set(FLAGS[command].split())


def test_case_keys_and_their_choices():
    promised = {table: set(keys.split()) for tables, keys in CASE_KEYS.items() for table in tables}
    promised[""] |= {table for table in promised if table and "." not in table}
    assert {table: set(keys) for table, keys in all_tables().items()} == promised
    for offered, words in CHOICES:
        assert set(words.split()) <= set(offered)


def test_a_case_keeps_the_fingerprint_that_the_first_release_gave_it(write_case):
    path = write_case(WEDGE)
    (path.parent / "water.csv").write_bytes(b"x,z\n0,4\n16,1\n")
    changes = {"title": "Wedge", "analysis.seed": 0, "sweep.water.table": ["water.csv"]}
    assert rfem.load_case(path, changes).fingerprint().startswith("c0b7f00cb6b52963")


def test_the_attributes_of_an_analysis(write_case):
    case = rfem.load_case(write_case(WEDGE))
    has(case, "title warnings notes")
    result = rfem.factor_of_safety(case)
    has(result, "status fos slide_volume runout failure_mode unknowns mesh_error seconds warnings")
    has(result, "reach reach_leaves_model engine converged.fos converged.low converged.high")
    has(result, "flow")
    has(result, f"grid.points grid.volumes {SOLUTION}")


def test_the_attributes_and_files_of_a_study(write_case, tmp_path):
    case = rfem.load_case(write_case(WEDGE), {"sweep.analysis.critical_fos": [1.2]})
    sweep = rfem.run_study(case, tmp_path / "results")
    has(sweep, "case folder finished summary")
    has(sweep.variants[0], "label values")
    study = sweep.variants[0].study
    has(study, "case folder finished summary maps grid.points grid.volumes")
    has(study.rows, f"{COLUMNS} reach")
    assert list(dict(study.rows))[:10] == [*COLUMNS.split(), "reach"]
    assert set(STUDY_PLOTS.split()) <= set(notebook._plots(study, "worst"))
    assert {"comparison", "ridgeline"} <= set(notebook._plots(sweep, "worst"))
    worst = study.realisation(study.worst_first()[0])
    has(worst, f"strengths.cohesion strengths.friction_angle {SOLUTION}")

    def heading(path):
        return path.read_text().split("\n")[0].split(",")

    assert heading(study.folder / "realisations.csv")[:9] == COLUMNS.split()
    assert " ".join(heading(sweep.folder / "comparison.csv")).startswith(
        "folder analysis.critical_fos realisations solver_failures fos_mean fos_sd "
        "fos_deterministic probability_of_failure probability_low probability_high "
        "reliability_index mesh_error slide_volume_mean slide_volume_sd runout_mean "
        "risk_index_mean expected_volume commonest_mode"
    )
    assert list(sweep.summary["variants"][0]) == ["label", "values", "folder", "summary"]
    then, now = (json.loads((f / "summary.json").read_bytes()) for f in (RELEASED, study.folder))
    # These vary with the method, the installation and the case.
    varying = ("details.", "versions.", "runout.exceedance.")
    assert {key for key in keys_of(then) if not key.startswith(varying)} <= keys_of(now)
    converged = now["converged"]
    assert list(converged) == ["fos", "probability_of_failure", "reliability_index"]
    assert list(converged["fos"]) == ["mean", "low", "high", "sd"]
    assert list(converged["probability_of_failure"]) == ["estimate", "low", "high"]
