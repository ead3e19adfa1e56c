# voom and edgeR's quasi-likelihood test, each as its guide runs it, after filterByExpr and TMM.
# Each file named holds doubles: the numbers of repeats, samples and genes, and then for each repeat
# the samples' sides, their pairs and their counts. FILE.p gets both tests' p-values for each repeat.

suppressMessages(library(edgeR))

both_tests <- function(counts, side, pair) {
  design <- if (length(unique(pair)) > 1) model.matrix(~ factor(pair) + side) else model.matrix(~side)
  y <- DGEList(counts, group = side)
  kept <- filterByExpr(y)
  y <- calcNormFactors(y[kept, , keep.lib.sizes = FALSE])
  p <- matrix(NaN, nrow(counts), 2)
  p[kept, 1] <- eBayes(lmFit(voom(y, design), design))$p.value[, "side"]
  p[kept, 2] <- glmQLFTest(glmQLFit(estimateDisp(y, design), design), "side")$table$PValue
  p
}

for (name in commandArgs(TRUE)) {
  input <- file(name, "rb")
  read <- function(n) readBin(input, "double", n)
  shape <- read(3)
  p <- replicate(shape[1], {
    side <- read(shape[2])
    pair <- read(shape[2])
    both_tests(matrix(read(shape[2] * shape[3]), shape[3]), side, pair)
  })
  close(input)
  writeBin(as.vector(p), paste0(name, ".partial"))
  file.rename(paste0(name, ".partial"), paste0(name, ".p"))
}
