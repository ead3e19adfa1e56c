# sva with limma, as their guides run them; for counts, svaseq with voom.
# The file named holds doubles: the numbers of repeats, samples and genes, whether they are counts,
# and then for each repeat the samples' groups and values. FILE.p gets each one's seconds and p-values.

suppressMessages({library(sva); library(edgeR)})

adjusted <- function(values, group, counts) {
  start <- sum(proc.time()[1:2])
  design <- model.matrix(~group)
  null <- design[, 1, drop = FALSE]
  p <- rep(NaN, nrow(values))
  kept <- if (counts) filterByExpr(values, design) else TRUE
  if (counts) y <- calcNormFactors(DGEList(values[kept, ]))
  capture.output(found <- if (counts) svaseq(cpm(y) * mean(y$samples$lib.size) / 1e6, design, null)
                          else sva(values, design, null))
  if (found$n.sv > 0) design <- cbind(design, found$sv)
  p[kept] <- eBayes(lmFit(if (counts) voom(y, design) else values, design))$p.value[, 2]
  c(sum(proc.time()[1:2]) - start, p)
}

set.seed(0)
name <- commandArgs(TRUE)
input <- file(name, "rb")
read <- function(n) readBin(input, "double", n)
shape <- read(4)
p <- replicate(shape[1], {
  group <- read(shape[2])
  adjusted(matrix(read(shape[2] * shape[3]), shape[3]), group, shape[4] == 1)
})
close(input)
writeBin(as.vector(p), paste0(name, ".p"))
