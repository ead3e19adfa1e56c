\name{fdr_audit}
\alias{fdr_audit}
\alias{fdr_check}
\alias{print.pyfdr_check}
\title{Check the samples, the clusters and the analysis}
\description{
  \code{fdr_audit} runs the analysis again on shuffled labels and on planted changes, and says
  whether it holds its false discovery rate on these data.

  \code{fdr_check} looks for swapped, outlying and duplicated samples; or judges the split between
  each pair of neighbouring clusters; or gives the plan, which says what the analysis does and why.
}
\usage{
fdr_audit(object, groupby = NULL, ..., samples = NULL, assay = NULL, layer = NULL)

fdr_check(object, groupby = NULL, ..., what = c("samples", "clusters", "plan"),
          samples = NULL, assay = NULL, layer = NULL)
}
\arguments{
  \item{object, groupby, samples, assay, layer}{as in \code{\link{fdr_annotate}}. Given an annotated
    object, and neither \code{groupby} nor \code{design}, they take the analysis that is stored.}
  \item{...}{options of \code{\link{fdr_annotate}}, or \code{key} to choose among stored results.
    The audit also takes \code{n_runs}, \code{alpha}, \code{controls}, \code{replicates} and a seed
    \code{rng}. The check of clusters takes only \code{block}, \code{gene_symbols} and \code{alpha}.}
  \item{what}{what to check.}
}
\value{
  For clusters, a data frame with a row and a \code{verdict} for each pair. Otherwise a list that
  prints as a summary, with \code{text}; and but for the plan, \code{passed} and \code{table}, which
  has a row for each scenario or sample. Its part \code{python} reaches the rest, as in
  \code{audit$python$power}. \code{\link{fdr_plot}} and \code{\link{fdr_report}} need that part,
  which is the only one that \code{saveRDS} doesn't keep.
}
\examples{
if (fdr_available()) {
  set.seed(1)
  group <- rep(c("control", "treated"), each = 6)
  x <- matrix(rnorm(12000, mean = 8), ncol = 12)
  x[1:100, group == "treated"] <- x[1:100, group == "treated"] + 3

  print(fdr_check(x, group, what = "plan"))
  print(fdr_check(x, replace(group, c(1, 12), group[c(12, 1)])))
  print(fdr_audit(x, group, n_runs = 5, rng = 1)$passed)
}
}
