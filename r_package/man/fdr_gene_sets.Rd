\name{fdr_gene_sets}
\alias{fdr_gene_sets}
\title{Test sets of genes}
\description{
  Tests which pathways changed, allowing for the correlation among each set's genes.
}
\usage{
fdr_gene_sets(object, groupby = NULL, ..., sets, samples = NULL, assay = NULL, layer = NULL)
}
\arguments{
  \item{object, groupby, samples, assay, layer}{as in \code{\link{fdr_annotate}}. Given an annotated
    object, and neither \code{groupby} nor \code{design}, it takes the model that is stored.}
  \item{...}{the model's options, as in \code{\link{fdr_annotate}}; \code{gene_symbols}, a column to
    match the sets by; \code{min_genes}; and \code{kind}. That is \code{"competitive"}, which asks
    whether a set changed more than other genes, or \code{"self_contained"}, whether it changed.}
  \item{sets}{a named list of genes' names, the path of a GMT file, or a data frame with a row for
    each set and gene, as msigdbr and decoupleR give.}
}
\value{
  A data frame with a row for each set and contrast. Its columns include \code{set},
  \code{contrast}, \code{n_genes}, \code{direction}, \code{pvalue}, \code{qvalue} and
  \code{leading_genes}. The attribute \code{note} says how many genes matched.
}
\seealso{\code{\link{fdr_plot}} draws the table, and \code{\link{fdr_report}} includes it.}
\examples{
if (fdr_available()) {
  set.seed(1)
  group <- rep(c("control", "treated"), each = 6)
  x <- matrix(rnorm(12000, mean = 8), ncol = 12, dimnames = list(paste0("g", 1:1000), NULL))
  x[1:20, group == "treated"] <- x[1:20, group == "treated"] + 1

  sets <- list(changed = rownames(x)[1:20], other = rownames(x)[21:40])
  print(fdr_gene_sets(x, group, sets = sets)[c("set", "direction", "qvalue")])
}
}
