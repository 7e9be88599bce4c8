# Written by gpupps. Load it with source("gpupps.R", chdir = TRUE), then:
#
#   design <- gpupps_design(data, id = "code")
#   survey::svytotal(~smokers, design)
#
# Read ids as text (colClasses = c(code = "character")), so that leading zeros stay.

gpupps_design <- local({
  read_text <- function(name) {
    as.matrix(utils::read.csv(name, header = FALSE, colClasses = "character",
                              na.strings = character(), encoding = "UTF-8"))
  }
  # Undo the apostrophe that keeps a spreadsheet from running an id as a formula.
  plain <- function(text) {
    sub("(?s)^'(?='*(?:[=+@\\s]|-(?!\\d+\\z)|.*\\s\\z))", "", unname(text), perl = TRUE)
  }
  cells <- read_text("units.csv")
  column <- function(name) unname(cells[-1, cells[1, ] == name])
  units <- data.frame(id = plain(column("id")), stratum = plain(column("stratum")),
                      pi = as.numeric(column("pi")), weight = as.numeric(column("weight")),
                      stringsAsFactors = FALSE)
  facts <- utils::read.csv("design.csv")
  pair_ids <- character()
  if (file.exists("joint.csv")) {
    cells <- read_text("joint.csv")
    pair_ids <- plain(cells[1, -1])
    joint <- matrix(as.numeric(cells[-1, -1]), length(pair_ids))
  }
  refuse <- function(wrong, ids, why) {
    if (any(wrong)) stop(why, ": ", toString(utils::head(unique(ids[wrong]), 5)), call. = FALSE)
  }

  # data: one row a cluster, or one row a person, in any order.
  # weight: with one row a person, the column of final weights from `gpupps estimate --out`.
  function(data, id = "id", weight = "final_weight") {
    data <- as.data.frame(data)
    refuse(!id %in% names(data), id, "data has no such column")
    as_text <- function(x) {
      if (is.numeric(x)) format(x, scientific = FALSE, trim = TRUE, digits = 15, drop0trailing = TRUE)
      else as.character(x)
    }
    ids <- do.call(paste, c(unname(lapply(data[id], as_text)), sep = "-"))
    ids <- ifelse(ids %in% units$id, ids, plain(trimws(ids)))
    at <- match(ids, units$id)
    refuse(is.na(at), ids, "These ids are not in the frame (were leading zeros lost?)")
    refuse(units$pi[at] == 0, ids, "These units have the probability 0, so cannot be in the sample")
    data$.stratum <- paste0("s", units$stratum[at])
    data$.cluster <- ids
    data$.pi <- units$pi[at]
    hits <- facts$multiple_hits == 1
    staged <- weight %in% names(data) &&
      !isTRUE(all.equal(as.numeric(data[[weight]]), units$weight[at], tolerance = 1e-9))

    if (staged || anyDuplicated(ids) || hits) {
      if (!weight %in% names(data) && !hits)
        stop("With one row a person, data needs the column '", weight,
             "'. Write it with: gpupps estimate DATA --stage ... --out FILE", call. = FALSE)
      data$.weight <- if (weight %in% names(data)) as.numeric(data[[weight]]) else units$weight[at]
      if (hits) data$.cluster <- if (!staged) seq_along(ids) else paste(ids, data$final_hit)
      # A certainty cluster is a stratum, in which the rows are what was sampled.
      certain <- data$.pi == 1 & !hits
      data$.stratum[certain] <- paste0("c", ids[certain])
      data$.cluster[certain] <- paste0("row", which(certain))
      message("R has no multistage ppsmat, nor one for repeated hits, so this is the ",
              "with-replacement design on the final weights. Its variance is usually too large.")
      return(survey::svydesign(ids = ~.cluster, strata = ~.stratum, weights = ~.weight,
                               data = data, nest = TRUE))
    }

    rows <- match(ids, pair_ids)
    refuse(is.na(rows), ids, "These ids have no joint probabilities; simulate with --sample")
    own <- joint[rows, rows, drop = FALSE]
    refuse(rowSums(own == 0) > 0, ids, "These units are in a pair of joint probability 0")
    drawn <- table(data$.stratum[data$.pi < 1])
    if (any(drawn == 1))
      warning("A stratum has one sampled unit, so the variance leaves it out and is too small.",
              call. = FALSE)
    varying <- facts$size_varies == 1
    if (varying)
      warning("The sample size varies, so this uses the Horvitz-Thompson variance.", call. = FALSE)
    survey::svydesign(ids = ~1, fpc = ~.pi, data = data, variance = if (varying) "HT" else "YG",
                      pps = survey::ppsmat(own, tolerance = 0))
  }
})
