# Writes the data of pyfdr_bridge.datasets. Run from the repository's root:
#   Rscript r_reference/export_datasets.R

folder <- "pyfdr_bridge/datasets"

write_xz <- function(lines, name) {
  file <- xzfile(file.path(folder, name), "w", compression = 9)
  on.exit(close(file))
  writeLines(lines, file)
}

data(golub, package = "multtest")
stopifnot(!anyDuplicated(golub.gnames[, 3]), !grepl("[\t\n]", golub.gnames))
samples <- paste0(c("ALL", "AML")[golub.cl + 1], "_", seq_along(golub.cl))
values <- matrix(sprintf("%.15g", golub), nrow(golub))
stopifnot(max(abs(as.numeric(values) - golub)) < 1e-15)
table <- rbind(c("probe", "description", samples), cbind(golub.gnames[, 3:2], values))
write_xz(apply(table, 1, paste, collapse = "\t"), "golub.tsv.xz")

data(hedenfalk, package = "qvalue")
write_xz(c("pvalue", sprintf("%.17g", hedenfalk$p)), "hedenfalk.tsv.xz")

cat(R.version.string, "multtest", format(packageVersion("multtest")),
    "qvalue", format(packageVersion("qvalue")), "\n")
