# Records twilight's SEP. Takes a few minutes. Run from the repository's root:
#   Rscript r_reference/record_twilight.R

library(twilight)
set.seed(1)

# Park and Miller's generator is exact in doubles, so tests/estimators/sep_inputs.py rebuilds
# every input from its description.
uniforms <- function(n, seed) {
  states <- Reduce(function(x, i) (48271 * x) %% 2147483647, seq_len(n), seed * 1000003,
                   accumulate = TRUE)
  states[-1] / 2147483647
}

build <- function(case) {
  u <- uniforms(case$m, case$seed)
  real <- seq_len(case$m) > case$n_null
  u[real] <- if (case$shift > 0) {
    2 * pnorm(-abs(qnorm(u[real]) + case$shift))
  } else {
    qbeta(u[real], case$a, case$b)
  }
  if (case$grid > 0) ceiling(u * case$grid) / case$grid else u
}

designs <- read.table(header = TRUE, text = "
     m n_null shift   a  b  grid penalty
  2000   2000     0 1.0  1     0   0.020
  1000   1000     0 1.0  1     0   0.000
  2500   2375     3 0.0  0     0   0.015
  2000   1800     2 0.0  0     0   0.010
  1500   1200     1 0.0  0     0   0.005
  1500   1050     4 0.0  0     0   0.020
  1000    500     3 0.0  0     0   0.050
  1000    200     3 0.0  0     0   0.030
  1000    700     6 0.0  0     0   0.015
  3000   2100     0 0.5 10     0   0.035
  2000   1200     0 0.3  4     0   0.000
  1500   1050     0 2.0  5     0   0.010
  1200    480     0 1.0  8     0   0.025
  1000      0     0 0.4  1     0   0.010
   500    400     0 0.2  3     0   0.040
   200    140     0 0.4  6     0   0.020
   120     90     3 0.0  0     0   0.010
  2000   1500     0 0.6  6 10000   0.015
  2000   1600     0 0.5  5  1000   0.020
  1500   1200     0 1.0  9   200   0.005
")
designs$seed <- seq_len(nrow(designs))
cases <- lapply(designs$seed, function(row) as.list(designs[row, ]))

ranks_of <- function(m) ceiling(m * c(0.002, 0.02, 0.1, 0.2, 0.35, 0.5, 0.8, 1))

# Each call is the mean of 10 runs. The local FDR and q-values are those of the first call.
fixed <- lapply(cases, function(case) {
  fits <- replicate(6, twilight(build(case), lambda = case$penalty, verbose = FALSE), FALSE)
  ranks <- ranks_of(case$m)
  first <- fits[[1]]$result[ranks, ]
  list(input = case, pi0 = sapply(fits, `[[`, "pi0"), ranks = ranks, pvalue = first$pvalue,
       qvalue = first$qvalue, lfdr = first$fdr)
})

calibrated <- lapply(cases[c(1, 6, 10, 15)], function(case) {
  list(input = case, penalty = replicate(12, twilight.getlambda(build(case), verbose = FALSE)))
})

# twilight returns only summaries, so the replicates are read from its frame as it exits.
case <- cases[[6]]
trace("twilight", exit = quote(assign("inside", environment(), globalenv())), print = FALSE)
fit <- twilight(build(case), lambda = case$penalty, B = 400, verbose = FALSE)
untrace("twilight")
replicates <- unname(rbind(inside$b.pi0, as.matrix(inside$b.H0[ranks_of(case$m), ])))
band <- fit$result[ranks_of(case$m), ]
bootstrap <- list(input = case, n_resamples = 400, pi0 = unname(unlist(fit$boot.pi0)),
                  ranks = ranks_of(case$m), lfdr = band$mean.fdr, lfdr_lower = band$lower.fdr,
                  lfdr_upper = band$upper.fdr, replicates = replicates)

expression <- matrix(rnorm(6000), 600)
expression[1:180, 6:10] <- expression[1:180, 6:10] + rep(c(-1.5, 2, 2), 60)
scores <- twilight.pval(expression, rep(0:1, each = 5), method = "fc", verbose = FALSE)
fit <- twilight(scores, lambda = 0.02, verbose = FALSE)
effects <- list(penalty = 0.02, effect = scores$result$observed, pvalue = scores$result$pvalue,
                breaks = fit$effect$breaks, alternative = fit$effect$counts)

versions <- list(R = format(getRversion()), twilight = format(packageVersion("twilight")))
jsonlite::write_json(
  list(versions = versions, fixed = fixed, calibrated = calibrated, bootstrap = bootstrap,
       effects = effects),
  "r_reference/twilight.json", auto_unbox = TRUE, digits = I(10)
)
