# Records the LBE package's results. Run from the repository's root:
#   Rscript r_reference/record_lbe.R

source("r_reference/oracles.R")
versions <- list(R = format(getRversion()), LBE = load_oracle("LBE"))

# Evenly spaced nulls and powers of an even grid, which tests/estimators/test_lbe.py rebuilds.
grid <- function(n) (seq_len(n) - 0.5) / n
mixture <- function(n_null, n_effect, power) c(grid(n_null), grid(n_effect)^power)

data(hedenfalk, package = "qvalue")
inputs <- list(
  hedenfalk = hedenfalk$p,
  short = mixture(150, 50, 6),
  weak = mixture(4000, 1000, 2),
  strong = mixture(10000, 40000, 12),
  tied = ceiling(mixture(1600, 400, 8) * 500) / 501
)
settings <- list(
  default = list(), max_sd = list(l = 0.02), exponent_1 = list(a = 1),
  exponent_3.5 = list(a = 3.5, ci.level = 0.8)
)

record <- function(p, setting) {
  fit <- do.call(LBE, c(list(p, plot.type = "none"), setting))
  ranks <- round(c(1, length(p) * c(0.02, 0.1, 0.5, 1)))
  list(pi0 = fit$pi0, exponent = fit$a, sd_bound = fit$l, pi0_upper = fit$pi0.ci[2],
       ranks = ranks, qvalues = sort(fit$qvalues)[ranks], discoveries = sum(fit$qvalues <= 0.05))
}

results <- lapply(inputs, function(p) lapply(settings, record, p = p))
jsonlite::write_json(list(versions = versions, results = results), "r_reference/lbe.json",
                     auto_unbox = TRUE, digits = NA, pretty = TRUE)
