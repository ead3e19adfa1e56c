# The conversions and the containers' accessors are R scripts that come with the Python package,
# which runs them from rpy2 too. They are loaded on first use.
loaded <- new.env(parent = emptyenv())

routes <- function() {
  if (is.null(loaded$routes)) loaded$routes <- load_routes()
  loaded$routes
}

load_routes <- function() {
  package <- tryCatch(reticulate::import("pyfdr_bridge"), error = function(problem) {
    stop(
      "reticulate couldn't load the Python package pyfdr_bridge: ",
      trimws(conditionMessage(problem)),
      "\nIn a clone of pyfdr_bridge, run `pip install .`. Then restart R, and before the first ",
      "call run Sys.setenv(RETICULATE_PYTHON = \"/path/to/that/python\").",
      if (utils::packageVersion("reticulate") <= "1.28") {
        " This reticulate can't start Python 3.12 or later: upgrade it, or use Python 3.11."
      },
      call. = FALSE
    )
  })
  found <- .subset2(source(package$r$reticulate_script(), local = TRUE)$value, "routes")
  if (is.null(found$plot)) {
    stop(
      "The Python package pyfdr_bridge ", package$`__version__`, " is too old for this R package. ",
      "Install both from the same clone, and restart R.",
      call. = FALSE
    )
  }
  found
}

fdr_available <- function() !inherits(try(routes(), silent = TRUE), "try-error")
