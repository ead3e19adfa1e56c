# Records qvalue, empPvals and p.adjust. Run from the repository's root:
#   Rscript r_reference/qvalue.R

library(qvalue)
data(hedenfalk)
data(golub, package = "multtest")
set.seed(1)

awkward <- round(c(runif(300), rbeta(100, 0.3, 6)), 2)
awkward[sample(400, 12)] <- rep(c(0, 1, NA), 4)
inputs <- list(
  hedenfalk = hedenfalk$p,
  golub = apply(golub, 1, function(gene) t.test(gene ~ golub.cl)$p.value),
  awkward = awkward
)

# Under pyfdr_bridge's names for the same options.
settings <- list(
  default = list(),
  bootstrap = list(pi0.method = "bootstrap"),
  fixed = list(lambda = 0.5),
  given = list(pi0 = 0.8),
  lambdas = list(lambda = 0:9 / 10),
  smooth_df = list(smooth.df = 5),
  smooth_log_pi0 = list(smooth.log.pi0 = TRUE),
  pfdr = list(pfdr = TRUE),
  logit = list(transf = "logit"),
  adjust = list(adj = 1),
  eps = list(eps = 1e-4),
  truncate_lfdr = list(trunc = FALSE),
  monotone_lfdr = list(monotone = FALSE)
)

weighted_spline <- function(p) {
  raw <- pi0est(p, lambda = seq(0, 0.95, 0.01))
  min(1, predict(smooth.spline(raw$lambda, raw$pi0.lambda, 1 - raw$lambda, df = 3), 1)$y)
}

record <- function(p) {
  ranks <- unique(round(sum(!is.na(p))^seq(0, 1, length.out = 16)))
  kept <- order(p)[ranks]
  fits <- lapply(settings, function(setting) {
    fit <- do.call(qvalue, c(list(p), setting))
    list(pi0 = fit$pi0, qvalues = fit$qvalues[kept], lfdr = fit$lfdr[kept])
  })
  list(kept = kept - 1, fits = fits, curve = pi0est(p), weighted_spline = weighted_spline(p),
       bh = p.adjust(p, "BH")[kept], by = p.adjust(p, "BY")[kept])
}

stat <- round(abs(rnorm(12, sd = 2)), 6)
null_stat <- matrix(round(abs(rnorm(12 * 9)), 6), 12)
carried <- c(seq(0.001, 0.4, length.out = 200), 0.96)

jsonlite::write_json(
  list(
    versions = list(R = R.version.string, qvalue = format(packageVersion("qvalue")),
                    multtest = format(packageVersion("multtest"))),
    old_coords = getRversion() < "4.4",
    awkward = awkward,
    results = lapply(inputs, record),
    pi0_carried_by_one = pi0est(carried)$pi0,
    empirical = list(stat = stat, null_stat = null_stat, pooled = empPvals(stat, null_stat),
                     own = empPvals(stat, null_stat, pool = FALSE))
  ),
  "r_reference/qvalue.json", digits = I(12), auto_unbox = TRUE, na = "null"
)
