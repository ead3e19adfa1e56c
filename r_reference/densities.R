# Records loess, BUM, the robust FDR, locfdr and Datta's screening on inputs of our own.
# Run from the repository's root:
#   Rscript r_reference/densities.R

source("r_reference/oracles.R")
versions <- Map(load_oracle, c("ClassComparison", "prot2D", "locfdr", "PRANA", "MASS"))

# Lehmer's generator is exact in doubles, so tests/estimators/density_cases.py rebuilds the inputs.
uniform <- function(n, seed) {
  states <- Reduce(function(s, i) (48271 * s) %% 2147483647, seq_len(n), seed, accumulate = TRUE)
  states[-1] / 2147483647
}
z_values <- function(n, n_effects, seed, delta = 0, sigma = 1) {
  delta + sigma * qnorm(uniform(n, seed)) + c(rep_len(c(3, 3, -3), n_effects), rep(0, n - n_effects))
}
two_sided <- function(z) 2 * pnorm(-abs(z))
# At most 60 positions, crowded towards the first.
kept <- function(n) unique(round(1 + (n - 1) * seq(0, 1, length.out = 60)^3))

data(hedenfalk, package = "qvalue")
z <- list(plain = z_values(2000, 200, 123456789), wide = z_values(10000, 300, 987654321, 0.3, 1.3),
          short = z_values(300, 60, 555555555))
p <- list(hedenfalk = hedenfalk$p, plain = two_sided(z$plain), short = two_sided(z$short),
          zeros = round(two_sided(z$plain), 3), one_sided = pnorm(-z$plain),
          discrete = ceiling(200 * pnorm(-z$plain)) / 200)

loess_case <- function(n, span) {
  x <- sort(qnorm(uniform(n, 111111111)))
  y <- sin(2 * x) + log(uniform(n, 222222222))
  at <- seq(x[1], x[n], length.out = 21)
  list(n = n, span = span, fitted = unname(predict(loess(y ~ x, span = span), data.frame(x = at))))
}

bum_case <- function(p) {
  fit <- Bum(p)
  list(a = fit@ahat, lambda = fit@lhat, pi0 = fit@pihat,
       discoveries = countSignificant(fit, 0.05, by = "FDR"),
       regions = as.list(summary(fit, c(0.001, 0.05, 0.5))@estimates))
}

# Its search for the least trimmed squares line samples at random, and it doesn't return the line.
# The same seed finds that line again.
robust_case <- function(input, options, opposite = NULL) {
  values <- p[[input]]
  call <- c(list(values, sides = if (isTRUE(options$one_sided)) 1 else 2,
                 discrete = isTRUE(options$discrete)),
            if (!is.null(opposite)) list(p2 = pmin(1 - values + opposite, 1)))
  set.seed(1)
  fit <- do.call(robust.fdr, call)
  first <- !duplicated(values)
  line <- function(seed) { set.seed(seed); ltsreg(rank(values[first]), rank(fit$loc.fdr[first])) }
  at <- order(values)[kept(length(values))]
  list(input = input, options = options, opposite = opposite, at = at - 1, pi0 = fit$pi,
       raw = fit$loc.fdr[at], q = fit$q[at], line = unname(coef(line(1))),
       least_loss = min(sapply(1:10, function(seed) line(seed)$crit)))
}

locfdr_case <- function(input, null_fit, kind, df = 7, bins = 119) {
  values <- z[[input]]
  used <- if (kind == "folded") c(abs(values), -abs(values)) else values
  fit <- locfdr(used, bre = bins + 1, df = df, nulltype = c(mle = 1, central = 2)[[null_fit]], plot = 0)
  null <- fit$fp0[c(mle = "mlest", central = "cmest")[[null_fit]], ]
  at <- order(-abs(values))[kept(length(values))]
  list(input = input, kind = kind, options = list(null_fit = null_fit, df = df, bins = bins),
       delta = null[["delta"]], sigma = null[["sigma"]], p0 = null[["p0"]],
       at = at - 1, lfdr = fit$fdr[at])
}

datta_case <- function(input, bandwidth, n_sets) {
  set.seed(1)
  adjusted <- EBS(p[[input]], B = n_sets, h = bandwidth)
  at <- order(p[[input]])[kept(length(adjusted))]
  list(input = input, bandwidth = bandwidth, n_sets = n_sets, at = at - 1, adjusted = adjusted[at])
}

each <- function(f, ...) unname(do.call(Map, c(f, expand.grid(..., stringsAsFactors = FALSE))))
results <- list(
  versions = c(R = format(getRversion()), versions),
  loess = each(loess_case, n = c(19, 100, 3001), span = c(0.4, 0.75, 1)),
  bum = lapply(p[c("hedenfalk", "plain", "short", "zeros", "one_sided")], bum_case),
  robust = list(
    robust_case("hedenfalk", list(one_sided = FALSE)),
    robust_case("plain", list(one_sided = FALSE)),
    robust_case("zeros", list(one_sided = FALSE)),
    robust_case("one_sided", list(one_sided = TRUE)),
    robust_case("discrete", list(one_sided = TRUE, discrete = TRUE)),
    robust_case("discrete", list(one_sided = TRUE), opposite = 1 / 200)
  ),
  locfdr = c(
    each(locfdr_case, input = c("plain", "wide"), null_fit = c("mle", "central"),
         kind = c("signed", "folded")),
    list(locfdr_case("short", "mle", "signed", df = 5, bins = 40))
  ),
  datta = list(datta_case("short", 1, 4000), datta_case("short", 0.4, 4000),
               datta_case("plain", 1, 500))
)
jsonlite::write_json(results, "r_reference/densities.json", auto_unbox = TRUE, digits = I(12),
                     null = "null")
