# Rscript loop.R SIZES_FILE n K METHOD [refusing unit, from 0]...
# The same procedure with the sampling package, as its user would write it. What does not change
# between replicates is worked out once. Prints the seconds, then each unit's share of samples.
library(sampling)
given <- commandArgs(TRUE)
x <- scan(given[1], quiet = TRUE)
n <- as.integer(given[2])
K <- as.numeric(given[3])
method <- given[4]
refuses <- seq_along(x) %in% (as.integer(given[-(1:4)]) + 1)

drawer <- function(x, n) {
  if (n == 1 && !method %in% c("pareto", "sequential-poisson")) return(function() tabulate(sample.int(length(x), 1, prob = x), length(x)))
  if (method == "draw-by-draw") return(function() tabulate(sample.int(length(x), n, prob = x), length(x)))
  if (method == "with-replacement") {
    expected <- n * x / sum(x)
    return(function() UPmultinomial(expected))
  }
  if (method %in% c("rejective", "conditional-poisson")) {
    q <- UPMEqfromw(x / mean(x), n)
    return(function() UPMEsfromq(q))
  }
  pik <- inclusionprobabilities(x, n)
  free <- pik < 1
  if (!all(free)) {
    rest <- drawer(x[free], n - sum(!free))
    return(function() replace(pik, free, rest()))
  }
  if (method %in% c("pareto", "sequential-poisson")) {
    # Rosen's keys are written out, since UPopips of sampling 2.9 draws n uniforms for N units.
    key <- if (method == "pareto") function(u) u * (1 - pik) / ((1 - u) * pik) else function(u) u / pik
    return(function() tabulate(order(key(runif(length(x))))[seq_len(round(sum(pik)))], length(x)))
  }
  draw <- switch(method, "randomized-systematic" = UPrandomsystematic, systematic = UPsystematic,
                 sampford = function(pik) UPsampford(pik, max_iter = 1e7), brewer = UPbrewer,
                 pivotal = UPrandompivotal, tille = UPtille)
  function() round(draw(pik))
}

if (method == "conditional-poisson") {
  tilde <- UPMEpiktildefrompik(inclusionprobabilities(x, n))
  x <- tilde / (1 - tilde)
}
initial <- drawer(x, n)
pairs <- length(x) <= 500
counts <- if (pairs) matrix(0, length(x), length(x)) else numeric(length(x))
replicate_once <- function() {
  hits <- initial()
  if ((lost <- sum(hits[refuses])) > 0) {
    open <- hits == 0 & !refuses
    hits[refuses] <- 0
    hits[open] <- drawer(x[open], lost)()
  }
  which(hits > 0)
}
for (k in 1:5) replicate_once()  # lets R compile the functions
seconds <- system.time(for (k in seq_len(K)) {
  s <- replicate_once()
  if (pairs) counts[s, s] <- counts[s, s] + 1 else counts[s] <- counts[s] + 1
})[["elapsed"]]
cat(max(seconds, 0.001), (if (pairs) diag(counts) else counts) / K)
