# Records limma's linear models and edgeR's TMM on a seeded experiment.
# Run from the repository's root:
#   Rscript r_reference/record_linear.R

source("r_reference/linear_oracles.R")
experiment <- make_experiment(80, seed = 1)
versions <- list(R = format(getRversion()), limma = format(packageVersion("limma")),
                 edgeR = format(packageVersion("edgeR")))
results <- rapply(run_cases(experiment), signif, how = "replace", digits = 10)
jsonlite::write_json(
  list(versions = versions, experiment = experiment, results = results,
       tmm = tmm_sizes(experiment$counts)),
  "r_reference/linear.json", auto_unbox = TRUE, digits = I(15), na = "null", dataframe = "columns"
)
