# Writes the data of bulk_counts.ipynb. Run from this folder: Rscript export.R

suppressPackageStartupMessages({
  library(SummarizedExperiment)
  library(org.Hs.eg.db)
})
data(humanGender, package = "DEGreport")

counts <- assay(humanGender)
look_up <- function(column) mapIds(org.Hs.eg.db, rownames(counts), column, "ENSEMBL")
genes <- data.frame(gene = rownames(counts), symbol = look_up("SYMBOL"),
                    chromosome = sub("^([0-9]+|X|Y|).*", "chr\\1", look_up("MAP")))
genes$chromosome[genes$chromosome %in% "chr"] <- NA
write.table(cbind(genes, counts), xzfile("counts.tsv.xz", compression = 9),
            sep = "\t", quote = FALSE, row.names = FALSE, na = "")
write.csv(data.frame(sample = colnames(counts), sex = tolower(humanGender$group)), "samples.csv",
          quote = FALSE, row.names = FALSE)
