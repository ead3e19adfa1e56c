# Records ashr's results. Run from the repository's root:
#   Rscript r_reference/record_ashr.R

set.seed(1)
draw <- function(n, share, effects, se, df = Inf) {
  list(effect = signif((runif(n) < share) * effects + se * rt(n, df), 6), se = signif(se, 6))
}
inputs <- list(
  normal = draw(300, 0.3, rnorm(300, sd = 2), rlnorm(300, -0.5, 0.6)),
  t = c(draw(300, 0.5, rt(300, 2), rlnorm(300, -1, 0.5), df = 6), df = 6),
  null = draw(200, 0, 0, runif(200, 0.5, 2))
)

record <- function(input) {
  # By default its optimiser perturbs the likelihoods, and so stops a little short of the maximum.
  fit <- ashr::ash(input$effect, input$se, df = input$df, control = list(eps = 1e-12, tol.svd = 0))
  columns <- fit$result[c("lfsr", "lfdr", "svalue", "PosteriorMean", "PosteriorSD")]
  c(input, signif(columns, 7), list(pi0 = ashr::get_pi0(fit), half_widths = fit$fitted_g$b))
}

versions <- list(R = format(getRversion()), ashr = format(packageVersion("ashr")))
jsonlite::write_json(list(versions = versions, results = lapply(inputs, record)),
                     "r_reference/ashr.json", auto_unbox = TRUE, digits = NA)
