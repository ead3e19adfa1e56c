\name{fdr_results}
\alias{fdr_results}
\title{The results in an annotated object, as a data frame}
\description{Reads what \code{\link{fdr_annotate}}, or Python's \code{fdr.r.annotate}, has stored.}
\usage{
fdr_results(object, key = "fdr")
}
\arguments{
  \item{object}{an annotated object. It may have been subset, or saved and read again.}
  \item{key}{the \code{key_added} that it was annotated with.}
}
\value{
  A plain data frame, with a row for each contrast and gene, and genes in the object's order. Its
  columns are \code{contrast}, \code{gene}, \code{statistic}, \code{effect}, \code{pvalue},
  \code{qvalue} and \code{lfdr}, then those of the test and the estimator; with \code{by}, also
  \code{stratum}. A gene that wasn't tested has \code{NA}.

  The attributes \code{pi0}, \code{n_tests} and \code{fallback} have a value for each contrast, and
  \code{params} has the options. After a subset of the genes, all values stay those of the whole
  family that was tested.
}
\examples{
if (fdr_available() && requireNamespace("Biobase", quietly = TRUE)) {
  data(sample.ExpressionSet, package = "Biobase")
  annotated <- fdr_annotate(sample.ExpressionSet, "type", test = "welch", scale = "scaled")
  genes <- fdr_results(annotated)
  print(head(genes[order(genes$pvalue), ]))
}
}
