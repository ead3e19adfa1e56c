need <- function(...) {
  packages <- vapply(c(...), requireNamespace, NA, quietly = TRUE)
  if (fdr_available() && all(packages)) {
    return(invisible())
  }
  reason <- paste("needs", toString(c("pyfdr_bridge", ...)))
  if (nzchar(Sys.getenv("PYFDR_REQUIRE_R"))) stop(reason) else skip(reason)
}

set.seed(1)
samples <- data.frame(
  group = factor(rep(c("wild", "mutant"), each = 6), c("wild", "mutant")),
  batch = rep(c("x", "y", "z"), 4), age = round(runif(12, 20, 70)), donor = rep(1:6, 2),
  row.names = paste0("s", 1:12)
)
means <- outer(exp(runif(600, 3, 7)), runif(12, 0.7, 1.4))
means[1:60, 7:12] <- 3 * means[1:60, 7:12]
counts <- matrix(rnbinom(7200, mu = means, size = 20), 600)
dimnames(counts) <- list(paste0("g", 1:600), rownames(samples))
logs <- matrix(rnorm(7200), 600, dimnames = dimnames(counts))
logs[1:60, 7:12] <- logs[1:60, 7:12] + 3

# The tables of Python's own calls, in a process of its own, so that no conversion is shared.
delayedAssign("in_python", local({
  files <- tempfile(c("samples", "logs", "counts"), fileext = ".csv")
  Map(write.csv, list(samples, t(logs), t(counts)), files)
  code <- paste0(
    "import sys, anndata, pandas as pd, pyfdr_bridge as fdr\n",
    "for name in sys.argv[2:]:\n",
    "  x, obs = (pd.read_csv(each, index_col=0) for each in (name, sys.argv[1]))\n",
    "  fdr.analyze(anndata.AnnData(x, obs=obs), 'group', reference='wild').to_csv(name)"
  )
  # With R's library path, a Python of the user's may load the system's libpython.
  status <- system2(reticulate::py_exe(), shQuote(c("-c", code, files)), env = "LD_LIBRARY_PATH=")
  stopifnot(status == 0)
  list(logs = read.csv(files[2]), counts = read.csv(files[3]))
}))

lm_pvalues <- function(formula, coefficient, x = logs) {
  fit <- lm(t(x) ~ 0 + model.matrix(formula, samples))
  row <- match(coefficient, colnames(model.matrix(formula, samples)))
  unname(vapply(summary(fit), function(each) each$coefficients[row, 4], 0))
}

# R's objects can be changed in place from a function, by mistake.
annotate_copy <- function(object, ...) {
  before <- round_trip(object)
  annotated <- expect_silent(fdr_annotate(object, ...))
  expect_equal(object, before)
  annotated
}

round_trip <- function(x) {
  file <- tempfile()
  saveRDS(x, file)
  readRDS(file)
}
