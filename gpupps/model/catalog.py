"""The table of selection methods, and what each can do."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Traits:
    """One method. `code` names its module in methods/ and its header in cuda_kernels/methods/."""

    code: str
    certainty: bool = False  # the initial draw takes certainty units out first
    proportional: bool = False  # every draw, of substitutes too, has π = m·p after capping
    compiled: bool = True  # it has a header, so `cpu` and `cuda` run it
    hits: str = "single"  # or "optional" (multiple_hits=True), or "multiple"
    revise: str = "never"  # or "optional" (revise=True), or "always"
    redraws: bool = True  # it can draw from what is left of a frame


METHODS = {
    "randomized-systematic": Traits("randomized_systematic", True, True, hits="optional"),
    "systematic": Traits("systematic", True, True, hits="optional"),
    "draw-by-draw": Traits("draw_by_draw", revise="optional"),
    "rejective": Traits("rejective", revise="optional"),
    "conditional-poisson": Traits("rejective", True, revise="always"),
    "sampford": Traits("sampford", True, True),
    "with-replacement": Traits("with_replacement", hits="multiple"),
    "brewer": Traits("brewer", True, True),
    "pivotal": Traits("pivotal", True, True),
    "tille": Traits("tille", True, True, compiled=False),
}
LISTED = Traits("listed", redraws=False)
FUNCTION = Traits("function", compiled=False)

# The order is that of `enum Rule` in cuda_kernels/recipe.cuh.
RULES = ("redraw", "rounds", "neighbour", "reserve", "none", "self-weighting")
