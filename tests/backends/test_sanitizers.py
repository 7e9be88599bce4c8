import native
import pytest
from helpers import run


@pytest.mark.slow
@pytest.mark.parametrize("sanitizers", ["address,undefined", "thread"])
def test_the_cpu_back_end_under_sanitizers(sanitizers):
    native.build(f"-O0 -fsanitize={sanitizers} -fno-sanitize-recover=all -Dalways_inline=")
    *recipes, counted, conditional = native.recipes()
    for recipe in [*recipes[:: 1 + 2 * (sanitizers == "thread")], counted, conditional]:
        run("./replay", *native.replaying(recipe))
