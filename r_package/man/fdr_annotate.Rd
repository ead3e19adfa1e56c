\name{fdr_annotate}
\alias{fdr_annotate}
\title{Test every gene, and annotate the object with q-values}
\description{
  Tests each gene for differential expression, estimates the false discovery rate, and returns the
  object with the results among its genes' annotations.
}
\usage{
fdr_annotate(object, groupby = NULL, ..., samples = NULL, assay = NULL, layer = NULL,
             key_added = "fdr")
}
\arguments{
  \item{object}{a dense or sparse matrix with genes in rows, or an \code{ExpressionSet},
    \code{DGEList}, \code{EList}, \code{SummarizedExperiment}, \code{SingleCellExperiment} or
    \code{Seurat} object.}
  \item{groupby}{the name of a column of the samples' table, or a label for each sample. With two
    groups, a factor's first level is the reference. For a Seurat object, by default its
    \code{Idents}. A formula of several terms is taken as \code{design}.}
  \item{...}{options of Python's \code{annotate}, by name. See Options.}
  \item{samples}{for a matrix, a data frame that describes its columns. It is matched by name if
    both have names, and otherwise by position.}
  \item{assay}{the assay to test. By default \code{"logcounts"} if there is one, otherwise the
    first; for a Seurat object, the active assay, but \code{"RNA"} in place of
    \code{"integrated"}, with a warning.}
  \item{layer}{for a Seurat object, \code{"data"} (the default, if there is one) or \code{"counts"}.}
  \item{key_added}{the prefix of the new columns, and the name of the note. A rerun replaces the
    earlier result under the same key, and never a column of yours.}
}
\section{Options}{
  These are the usual ones. The manual of pyfdr_bridge has all of them.
  \describe{
    \item{\code{test}}{by default chosen to suit the data; or \code{"t"}, \code{"welch"},
      \code{"moderated"}, \code{"wilcoxon"} and others.}
    \item{\code{reference}, \code{groups}}{the group or groups to compare with, and those to test.}
    \item{\code{covariates}}{columns to adjust for, as \code{c("age", "sex")} or \code{~ age + sex};
      or a data frame.}
    \item{\code{design}}{a formula, such as \code{~ batch + genotype * treatment}. A variable that
      isn't in the samples' table is looked for where the formula was written. Every factor, even
      an ordered one, is coded against its first level. Or a \code{model.matrix}, whose last column
      is tested by default; without an intercept it needs a \code{contrast}.}
    \item{\code{contrast}}{with \code{design}: a term, a coefficient, or an expression in
      coefficients, as text; a named list or vector of those; named weights; or the matrix of
      \code{limma::makeContrasts}. By default the last term.}
    \item{\code{sample_key}}{the column that names each cell's sample. Cells aren't replicates, so
      give it whenever you compare conditions.}
    \item{\code{by}}{a column, such as the cell type, within whose levels to test.}
    \item{\code{block}, \code{random}}{a blocking factor; a column of correlated observations, as
      \code{"donor"} or \code{~ 1 | donor}.}
    \item{\code{correlation}}{with \code{random}: \code{"per_gene"}, or \code{"shared"} as in limma.}
    \item{\code{hidden}}{\code{TRUE} adjusts for factors that nobody recorded.}
    \item{\code{weights}}{\code{"quality"} to estimate a weight for each sample; or a column, or a
      value for each sample.}
    \item{\code{min_sample_cells}}{with \code{sample_key}: leave out a sample with fewer cells.}
    \item{\code{clustered}}{\code{TRUE} if the groups were found in these values, so that the
      q-values allow for it. It is the default for Seurat's clusters, and for groups that are
      named or merged from them.}
    \item{\code{against}}{\code{"each"} asks a marker to differ from every other group.}
    \item{\code{min_effect}}{test that the effect exceeds this size.}
    \item{\code{normalize}}{size factors for counts. A \code{DGEList}'s library sizes and norm
      factors are used if you have set either; otherwise size factors are estimated.}
    \item{\code{method}, \code{method_options}}{the estimator, as in \code{\link{fdr_estimate}}, and
      a named list of its options.}
    \item{\code{pvalues}}{in place of a test, a column of the genes' table that holds p-values.}
  }
  \code{NA} is missing, whatever its type. A sample without a label is left out, with a warning.
}
\value{
  For a matrix, the data frame that \code{\link{fdr_results}} describes. Otherwise the object, with
  the columns \code{fdr_statistic}, \code{fdr_effect}, \code{fdr_pvalue}, \code{fdr_qvalue} and so
  on. With several contrasts each has its own, as in \code{fdr_qvalue.B}. A note holds pi0 and the
  options.
  \tabular{lll}{
    \strong{class} \tab \strong{columns} \tab \strong{note} \cr
    \code{ExpressionSet} \tab \code{fData(x)} \tab \code{notes(x)$fdr} \cr
    \code{DGEList}, \code{EList} \tab \code{x$genes} \tab \code{x$fdr} \cr
    \code{SummarizedExperiment}, \code{SingleCellExperiment} \tab \code{rowData(x)} \tab
      \code{metadata(x)$fdr} \cr
    \code{Seurat} \tab \code{x[["RNA"]][[]]}, for the assay RNA \tab \code{Misc(x, "fdr")}
  }
}
\seealso{\code{\link{fdr_audit}}, \code{\link{fdr_plot}} and \code{\link{fdr_report}} for the next
  steps. \link{pyfdr-package}, for choosing Python.}
\examples{
if (fdr_available()) {
  set.seed(1)
  group <- rep(c("control", "treated"), each = 6)
  x <- matrix(rnorm(12000, mean = 8), ncol = 12)
  x[1:100, group == "treated"] <- x[1:100, group == "treated"] + 3

  genes <- fdr_annotate(x, group)
  print(sum(genes$qvalue <= 0.05))
}
}
