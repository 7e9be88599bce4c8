import csv
import importlib.util
import os
import re
import shutil
import subprocess
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from python_calamine import CalamineWorkbook
from scipy.stats import norm
from typer.testing import CliRunner

import gpupps as gp
from gpupps.backends import cuda, has_cupy
from gpupps.backends.numpy import NumpyEngine
from gpupps.cli import application
from gpupps.model import catalog
from gpupps.model.notices import collected, give, muted
from gpupps.model.spelling import as_flag
from gpupps.tasks import TASKS, task_of
from gpupps.tasks.requests import declared

ROOT = Path(__file__).parents[1]
CITY = str(ROOT / "examples" / "city.csv")
FRAMES = Path(os.environ.get("GPUPPS_FRAMES", ROOT.parent / "shared" / "frames"))
SEVEN = [2, 3, 5, 7, 11, 13, 17]
REGIONS = list("aabbabb")
PYTHONS_SPELLING = re.compile(r"`[a-z_]+`|\b[a-z_]+=('|True|\[|\{)|\\ufdd0")
S = gp.Substitution
# Chosen fieldwork, for a frame of seven units. The stored samples go by these names.
FIELDWORK = {
    "plain": S(),
    "redraw": S([3, 5, 6]),
    "rate": S([6], rate=[0.1, 0.2, 0.3, 0.4, 0.5, 0, 0.3]),
    "count": S(count=2, top_up=1),
    "rounds": S([5], rule="rounds", rate=0.3),
    "two-rounds": S(rule="rounds", rate=0.5, max_rounds=2, top_up=1),
    "neighbour": S([3], rule="neighbour", rate=0.3, top_up=1),
    "neighbour-region": S(rule="neighbour", count=2, region=REGIONS, draw_from={6: "a"}),
    "reserve": S([3], rule="reserve", reserves=2, rate=0.2, top_up=1),
    "reserve-count": S(rule="reserve", reserves=1, count=2),
    "none": S([3], rule="none", rate=0.2, top_up=2),
    "region": S([5, 6], region=REGIONS, draw_from={6: "a"}),
    "region-rounds": S(rule="rounds", rate=0.4, region=REGIONS),
    "self-weighting": S([5], rule="self-weighting"),
}


def with_every_option(name):
    """A rule of the table, under each kind of refusal and with each option that it takes."""
    rule = catalog.RULES[name]
    options = {"top_up": int(rule.tops_up), "reserves": 2 * (rule.source == "reserves")}
    if rule.regional:
        options |= {"region": REGIONS, "draw_from": None if rule.holds else {6: "a"}}
    if rule.holds:
        options["candidates"] = "closer-size"
    if rule.overfills:
        options["threshold"] = 0.5
    if rule.repeats:
        options["max_rounds"] = 1
    bare = {"rule": name, "reserves": options["reserves"]}
    return {
        f"{name}, known": S([2, 6], **bare),
        f"{name}, count": S(count=1, **bare),
        f"{name}, options": S([4], rate=0.3, rule=name, **options),
    }


EVERY_RULE = {key: each for name in catalog.RULES for key, each in with_every_option(name).items()}
EVERY_RULE |= {
    "kept": S([2], rule="reserve", reserves=2, rate=0.3, keep_certain=True, top_up=1),
    "free-neighbour": S([2], rule="assigned", rate=0.4, candidates="free-neighbour"),
    "nearest-size": S(rule="assigned", rate=0.4, candidates="nearest-size", region=REGIONS),
    "always": S(rule="all-reserves", reserves=2, rate=0.2, threshold="always"),
    "always, none lost": S(rule="all-reserves", reserves=1, threshold="always"),
    "kept, count": S(rule="all-reserves", reserves=2, count=1, keep_certain=True),
}
METHODS = {name: {"method": name} for name in catalog.METHODS} | {
    "randomized-hits": {"multiple_hits": True},
    "sorted-hits": {"method": "systematic", "multiple_hits": True, "order": [3, 1, 4, 1, 5, 9, 2]},
    "plan": {"method": gp.SamplePlan([[0, 1, 6], [2, 3, 5], [3, 4, 6]], [0.2, 0.3, 0.5])},
}

COMPILED = [name for name in METHODS if getattr(catalog.METHODS.get(name), "compiled", True)]

# A rule sees only what was drawn, so a method of each kind is enough to try every option with.
THOROUGH = ("randomized-systematic", "sorted-hits", "draw-by-draw", "plan")


@cache
def small_designs(method):
    """The method under all the fieldwork that has a meaning for it."""
    designs = {}
    tried = FIELDWORK | EVERY_RULE if method in THOROUGH else FIELDWORK
    for name, substitution in tried.items():
        try:
            sizes = [*SEVEN[:6], 40] if substitution.keep_certain else SEVEN
            design = gp.Design(sizes, n=3, substitution=substitution, **METHODS[method])
            with muted():
                gp.draw(design, seed=0)
        except gp.InputError:
            continue
        designs[name] = design
    assert len(designs) >= (12 if method in ("sampford", "tille") else 1)
    assert method != "randomized-systematic" or len(designs) == len(tried)
    return designs


def city(refused=(), **options):
    return gp.Design(gp.read_frame(CITY), n=10, substitution=S(refused, **options))


def assert_within(estimates, errors, truth, slack=0.0):
    """Within as many standard errors as chance exceeds once in 100,000 such comparisons."""
    limit = norm.isf(1e-5 / 2 / np.size(estimates))
    excess = np.abs(np.asarray(estimates) - truth) - limit * np.asarray(errors) - slack - 1e-12
    assert excess.max() <= 0, f"off at {np.argmax(excess)} by {excess.max():.3g} past the bound"


def said(function, *arguments, **options):
    """What a call returns, and all its notices as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = function(*arguments, **options)
    return found, " ".join(str(each.message) for each in caught)


def from_units(y, ids, sizes, **options):
    """A mean, unless another statistic is named, from these units of a Sampford sample."""
    result = gp.exact(gp.Design(sizes, len(set(ids)), method="sampford"), pairs="none")
    return said(gp.estimate, result, y, ids=ids, **{"statistic": "mean", **options})


def codes(result):
    return [notice.code for notice in result.notices]


def tallies(engine, start, stop):
    engine.add(start, stop)
    return engine.collect()


def reference(plan, seed, start, stop):
    found = tallies(NumpyEngine(plan, seed), start, stop)
    assert found.any()
    return found


def lacking(what):
    """The only way to skip while running, since CI must run what it lists."""
    stop = pytest.fail if os.environ.get("CI") else pytest.skip  # noqa: TID251
    stop(f"{what} is not installed")


@cache
def has_gpu():
    try:
        return has_cupy() and bool(cuda.devices())
    except gp.BackendError:
        return False


def tool(name):
    return shutil.which(name) or lacking(name)


def need_nvrtc():
    if not importlib.util.find_spec("cuda"):
        lacking("NVRTC")
    tool("g++")


def outside(name):
    """Other people's data, which the repository does not hold. Mark the test `real_frames`."""
    return FRAMES / name if (FRAMES / name).exists() else lacking(name)


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def sheet_rows(path, title=None):
    """The cells of a workbook's sheet, by default its first."""
    book = CalamineWorkbook.from_path(path)
    return book.get_sheet_by_name(title or book.sheet_names[0], load_merged_cells=False).to_python()


def cli(*arguments, status=0):
    """Run a command. Its notices are given again, so that an unexpected one fails the test."""
    with collected() as notices:
        words = list(map(str, arguments))
        app = application(words[:1]) if words[0] in TASKS else application()
        result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert status in (None, result.exit_code), result.output
    assert not PYTHONS_SPELLING.search(result.stderr), result.stderr
    assert not flags_astray(words[0], result.stderr), result.stderr
    give(*notices)
    return result


@cache
def flags_of(command):
    return {as_flag(name, None) for name in declared(task_of(command).Request)} | {"--json"}


def flags_astray(command, text):
    """Those that a message names, though neither its command nor one that it names has them."""
    lines = [line for line in text.splitlines() if line.startswith(("Error: ", "Notice: "))]
    astray = set()
    for line in lines if command in TASKS and "Usage:" not in text else ():
        commands = [command, *(name for name in TASKS if re.search(rf"\b{name}\b", line))]
        named = set(re.findall(r"(?<![\w'-])--[a-z][a-z-]*", line.partition("pip install")[0]))
        astray |= named.difference(*map(flags_of, commands))
    return astray


def run(*command, **options):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=600, **options
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done


@cache
def r_has_packages():
    script = "stopifnot(all(c('survey', 'sampling') %in% rownames(installed.packages())))"
    return not subprocess.run([tool("Rscript"), "-e", script], capture_output=True).returncode


def r(script):
    """The numbers that an R script shows, and what else it said."""
    if not r_has_packages():
        lacking("R's survey or sampling package")
    Path("script.R").write_text(
        f'show <- function(...) cat(sprintf("%.17g", c(...)), "")\n{script}'
    )
    done = run("Rscript", "script.R")
    return np.array(done.stdout.split(), dtype=float), done.stderr
