\name{fdr_plot}
\alias{fdr_plot}
\alias{fdr_report}
\title{Plot the results, or write a report}
\description{
  \code{fdr_plot} draws any plot of the Python package on R's device, or into a file.
  \code{fdr_report} writes one HTML file that needs only a browser. Both need pyfdr_bridge's extra
  \code{report}.
}
\usage{
fdr_plot(object, type = NULL, ..., file = NULL, samples = NULL, assay = NULL, layer = NULL)

fdr_report(object, path, ...)
}
\arguments{
  \item{object}{an annotated object, or what \code{\link{fdr_annotate}}, \code{\link{fdr_results}}
    or \code{\link{fdr_estimate}} returned. For a plot, also what \code{\link{fdr_audit}},
    \code{\link{fdr_check}} or \code{\link{fdr_gene_sets}} returned; or data, with \code{groupby}.}
  \item{type}{the plot; see Plots. By default the one that suits \code{object}.}
  \item{...}{options of the Python function, such as \code{contrast}, \code{alpha}, \code{key},
    \code{gene_symbols} and \code{overwrite}. A report also takes \code{title}, and the results of
    \code{fdr_audit} and \code{fdr_gene_sets} as \code{audit} and \code{gene_sets}.}
  \item{file}{a PDF, SVG or PNG file to write. On R's device, the plot is an image of 200 dots an
    inch, so choose a file for print.}
  \item{samples, assay, layer}{as in \code{\link{fdr_annotate}}.}
  \item{path}{the report's file, ending in \file{.html}.}
}
\section{Plots}{
  These are the usual ones. The manual of pyfdr_bridge has all of them.
  \tabular{ll}{
    \code{"volcano"}, \code{"ma"} \tab the genes; \code{labels} names those to label \cr
    \code{"histogram"}, \code{"diagnostics"} \tab the p-values \cr
    \code{"overview"} \tab the discoveries of each contrast and cell type \cr
    \code{"heatmap"} \tab the top genes, or \code{genes}, in each sample \cr
    \code{"gene"} \tab the gene \code{name}, by group \cr
    \code{"samples"} \tab the samples' components, likeness and depths \cr
    \code{"clusters"} \tab the splits between clusters, on the embedding \cr
    \code{"gene_sets"} \tab the top sets, or where the genes of the set \code{name} rank \cr
    \code{"audit"} \tab an audit
  }
}
\value{The file's name, or \code{NULL}, invisibly.}
\examples{
if (fdr_available() && reticulate::py_module_available("bokeh")) {
  set.seed(1)
  group <- rep(c("control", "treated"), each = 6)
  x <- matrix(rnorm(12000, mean = 8), ncol = 12)
  x[1:100, group == "treated"] <- x[1:100, group == "treated"] + 3

  genes <- fdr_annotate(x, group)
  fdr_plot(genes, "volcano")
  fdr_report(genes, tempfile(fileext = ".html"))
}
}
