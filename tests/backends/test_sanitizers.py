import numpy as np
import pytest
from cases import FAR, sized, stratified
from helpers import COMPILED, ROOT, reference, run, small_designs, tool

from gpupps.backends.packing import pack
from gpupps.procedure.prepare import prepare


@pytest.mark.slow
@pytest.mark.parametrize("sanitizers", ["address,undefined", "thread"])
def test_the_cpu_back_end_under_sanitizers(sanitizers):
    flags = f"-O0 -fsanitize={sanitizers} -fno-sanitize-recover=all -Dalways_inline="
    run(tool("cmake"), "-S", ROOT / "tests" / "native", "-B", ".", f"-DCMAKE_CXX_FLAGS={flags}")
    run("cmake", "--build", ".")
    recipes = [
        prepare(design, np.arange(7))
        for method in COMPILED
        for design in small_designs(method).values()
    ]
    recipes += [
        sized(units, n, kind)
        for units, n in [(31, 9), (129, 100), (700, 3), (9000, 300), (9000, 2000)]
        for kind in ("narrow", "huge")
    ]
    for recipe in [*recipes[:: 1 + 2 * (sanitizers == "thread")], stratified(), stratified(True)]:
        stop = FAR + (200 if recipe.strata[0].units < 1000 else 6)
        pack(recipe).tofile("recipe")
        reference(recipe, 1, FAR, stop).tofile("tallies")
        names = recipe.method, recipe.rule
        run("./replay", "recipe", "tallies", *names, len(recipe.strata), FAR, stop)
