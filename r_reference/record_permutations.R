# Records twilight's permutation tests and limma's moderated tests on part of Golub.
# Run from the repository's root:
#   Rscript r_reference/record_permutations.R

library(twilight)
data(golub, package = "multtest")
source("r_reference/permutation_oracles.R")
set.seed(1)

save <- function(value, package, file) {
  versions <- list(R = format(getRversion()))
  versions[[package]] <- format(packageVersion(package))
  jsonlite::write_json(c(list(versions = versions), value), file.path("r_reference", file),
                       auto_unbox = TRUE, digits = I(13), na = "null")
}

genes <- seq(1, nrow(golub), by = 61)

# Eleven of each class, paired in order. Rows hold positions, so they serve any labels.
samples <- 17:38
labels <- golub.cl[samples]
covariate <- round(golub[829, samples], 1)
flip <- function() {
  swapped <- rep(runif(11) < 0.5, 2)
  ifelse(swapped, c(12:22, 1:11), 1:22)
}
free <- rbind(1:22, t(replicate(39, sample(22))))
pairs <- rbind(1:22, t(replicate(39, flip())))
cases <- rbind(
  expand.grid(method = c("fc", "t", "z"), paired = c(FALSE, TRUE), stringsAsFactors = FALSE),
  data.frame(method = c("pearson", "spearman"), paired = FALSE)
)
results <- Map(function(method, paired) {
  y <- if (method %in% c("pearson", "spearman")) covariate else labels
  rows <- matrix(y[if (paired) pairs else free], 40)
  run_twilight_pval(golub[genes, samples], rows, method, paired)
}, cases$method, cases$paired)
names(results) <- paste0(cases$method, ifelse(cases$paired, "_paired", ""))
save(list(genes = genes - 1, samples = samples - 1, labels = labels, covariate = covariate,
          free = free - 1, pairs = pairs - 1, results = results),
     "twilight", "twilight_pval.json")

samples <- c(1:3, 28:30, 15:17)
x <- golub[genes, samples]
gappy <- x
gappy[cbind(sample(50, 40, TRUE), sample(9, 40, TRUE))] <- NA
groups <- rep(0:2, each = 3)
save(list(genes = genes - 1, samples = samples - 1, missing = which(is.na(t(gappy))) - 1,
          results = list(
            two_groups = run_limma(x[, 1:6], groups[1:6]),
            reference = run_limma(x, groups),
            trend = run_limma(x, groups, trend = TRUE),
            missing = run_limma(gappy, groups),
            paired = run_limma(x[, 1:6], groups[1:6], block = rep(0:2, 2)),
            blocks = run_limma(x, groups, block = 0:8 %% 2))),
     "limma", "limma.json")
