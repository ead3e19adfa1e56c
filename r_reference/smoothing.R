# Records smooth.spline, density, bw.nrd0 and ns on inputs of our own. Run from the repository's root:
#   Rscript r_reference/smoothing.R

library(splines)
set.seed(1)

spline_case <- function(x, df = NULL, weighted = FALSE) {
  y <- round(sin(5 * x) + rnorm(length(x), sd = 0.2), 3)
  weights <- if (weighted) c(0, round(runif(length(x) - 1, 0.1, 3), 2))
  fit <- do.call(smooth.spline, c(list(x, y, weights), df = df))
  at <- seq(-0.2, 1.2, length.out = 29)
  list(x = x, y = y, weights = weights, df = df, at = at,
       fitted = predict(fit, at)$y, trace = fit$df, n_knots = fit$fit$nk - 2)
}

scattered <- function(n, digits = 4) round(runif(n), digits)

splines <- list(
  four_points = spline_case(c(0, 0.2, 0.7, 1), df = 3),
  even_df = spline_case(1:19 / 20, df = 3),
  scattered_gcv = spline_case(scattered(40)),
  weighted_df = spline_case(scattered(96), df = 7, weighted = TRUE),
  weighted_gcv = spline_case(scattered(60), weighted = TRUE),
  tied_df = spline_case(scattered(80, 1), df = 4),
  tied_weighted_gcv = spline_case(scattered(120, 2), weighted = TRUE),
  reduced_knots_gcv = spline_case(scattered(300))
)

# R 4.4 changed one expression of density(): the span of the kernel's grid. On an older R, the
# new grid is recorded by making that change to the function as installed.
density_on <- function(old_coords) {
  if (getRversion() >= "4.4") return(function(...) density(..., old.coords = old_coords))
  if (old_coords) return(density)
  text <- deparse(stats:::density.default)
  changed <- sub("2 * (up - lo)", "(2 * n - 1) / (n - 1) * (up - lo)", text, fixed = TRUE)
  stopifnot(sum(changed != text) == 1)
  eval(parse(text = changed), asNamespace("stats"))
}

density_case <- function(x, adjust = 1, bandwidth = NULL, n = 512) {
  kept <- unique(round(seq(1, n, length.out = 25)))
  fits <- lapply(c(old = TRUE, new = FALSE), function(old_coords) {
    do.call(density_on(old_coords), c(list(x, adjust = adjust, n = n), bw = bandwidth))
  })
  list(x = x, adjust = adjust, bandwidth = bandwidth, n = n, nrd0 = bw.nrd0(x), kept = kept - 1,
       grid = fits$old$x[kept], old = fits$old$y[kept], new = fits$new$y[kept])
}

densities <- list(
  normal = density_case(round(rnorm(200), 3)),
  skewed = density_case(round(rexp(100)^2, 3), adjust = 1.5),
  no_quartile_range = density_case(c(rep(1, 20), 0, 4)),
  constant = density_case(rep(-3, 5)),
  coarse_grid = density_case(round(rnorm(30), 3), bandwidth = 1, n = 100),
  fine_grid = density_case(round(rnorm(30), 3), n = 600)
)

basis_case <- function(df) {
  x <- scattered(30)
  at <- seq(-0.3, 1.3, length.out = 9)
  list(x = x, df = df, at = at, basis = unclass(predict(ns(x, df), at))[, , drop = FALSE])
}

sizes <- c(4, 49:52, 96, 199:201, 512, 799:801, 3199:3201, 10000)
jsonlite::write_json(
  list(versions = list(R = R.version.string), splines = splines, densities = densities,
       bases = lapply(c(1, 3, 7), basis_case),
       knots = list(n = sizes, count = sapply(sizes, .nknots.smspl))),
  "r_reference/smoothing.json", digits = NA, auto_unbox = TRUE, null = "null"
)
