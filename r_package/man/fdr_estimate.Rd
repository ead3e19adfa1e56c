\name{fdr_estimate}
\alias{fdr_estimate}
\title{Estimate false discovery rates from p-values}
\description{Q-values, and for most methods pi0 and the local false discovery rate.}
\usage{
fdr_estimate(p, method = "qvalue", ...)
}
\arguments{
  \item{p}{the unadjusted p-values of all the tests, not only the significant ones. \code{NA} keeps
    its place, and doesn't count as a test.}
  \item{method}{\code{"qvalue"}, \code{"bh"}, \code{"by"}, \code{"holm"}, \code{"twilight"},
    \code{"ihw"}, \code{"ash"} or another. In a shell, \command{pyfdr methods} describes them all.}
  \item{...}{the method's options, by their Python names: \code{pi0 = "bootstrap"} for
    \code{"qvalue"}, \code{covariate} for \code{"ihw"}, \code{effect} and \code{se} for
    \code{"ash"}, and a seed \code{rng} for a random method.}
}
\value{
  A plain data frame in the order of \code{p}, whose names are its row names (made unique, if they
  aren't). The columns are \code{pvalue}, \code{qvalue}, \code{lfdr} and the method's own. The
  attributes are \code{pi0}, \code{n_tests}, \code{method} and \code{params}.
}
\references{
  Benjamini Y and Hochberg Y (1995). Controlling the false discovery rate: a practical and powerful
  approach to multiple testing. \emph{Journal of the Royal Statistical Society B} 57, 289-300.

  Storey JD and Tibshirani R (2003). Statistical significance for genomewide studies.
  \emph{Proceedings of the National Academy of Sciences} 100, 9440-9445.
}
\examples{
if (fdr_available()) {
  print(fdr_estimate(c(a = 0.01, b = NA, c = 0.04), "bh"))

  set.seed(1)
  fit <- fdr_estimate(c(runif(900), rbeta(100, 0.1, 10)))
  print(attr(fit, "pi0"))
}
}
