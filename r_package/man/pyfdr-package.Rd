\name{pyfdr-package}
\alias{pyfdr-package}
\alias{pyfdr}
\alias{fdr_available}
\title{Use the Python package pyfdr_bridge from R}
\description{
  \code{\link{fdr_annotate}} tests genes and stores their q-values in the object,
  \code{\link{fdr_results}} reads them back as a table, and \code{\link{fdr_estimate}} starts from
  p-values. \code{\link{fdr_check}} and \code{\link{fdr_audit}} say whether to trust the list,
  \code{\link{fdr_gene_sets}} tests pathways, and \code{\link{fdr_plot}} and
  \code{\link{fdr_report}} show the results. The Python package pyfdr_bridge does the work.

  \code{fdr_available} starts Python, and says whether that package can be used.
}
\usage{
fdr_available()
}
\value{\code{TRUE} or \code{FALSE}. Any other function of the package says why not.}
\section{Choosing Python}{
  Install pyfdr_bridge in Python 3.11 or later; rpy2 isn't needed, but plots and
  reports need its extra \code{report}. Before the first call, name that
  Python with the environment variable \env{RETICULATE_PYTHON}, or with
  \code{reticulate::use_virtualenv} or \code{reticulate::use_condaenv}. reticulate 1.28, which
  Debian 12 has, can't start Python 3.12 or later.
}
\section{Warnings and errors}{
  They are R's own conditions, of the classes \code{pyfdr_warning} and \code{pyfdr_error}.
}
\section{Random numbers}{
  \code{set.seed} doesn't reach Python. To repeat a random method, pass a seed as \code{rng}.
}
\examples{
fdr_available()
}
