# Calls `fun` and reports its value, warnings and error as data. The session's random seed and
# search path are put back afterwards, since they belong to the user.
guarded_call <- function(fun, args, named) {
  seed <- get0(".Random.seed", globalenv(), inherits = FALSE)
  attached <- search()
  on.exit({
    for (name in setdiff(search(), attached)) {
      suppressWarnings(detach(name, character.only = TRUE, force = TRUE))
    }
    if (!is.null(seed)) {
      assign(".Random.seed", seed, globalenv())
    } else if (exists(".Random.seed", globalenv(), inherits = FALSE)) {
      rm(".Random.seed", envir = globalenv())
    }
  })
  # Arguments go in as references, so that a call that R deparses doesn't hold all the data.
  values <- c(args, named)
  references <- lapply(seq_along(values), function(i) bquote(values[[.(i)]]))
  names(references) <- names(values)

  warnings <- character()
  value <- error <- NULL
  tryCatch(
    withCallingHandlers(
      value <- do.call("fun", references),
      warning = function(condition) {
        warnings <<- union(warnings, conditionMessage(condition))
        tryInvokeRestart("muffleWarning")
      },
      message = function(condition) tryInvokeRestart("muffleMessage")
    ),
    error = function(condition) error <<- c(conditionMessage(condition), condition[["kind"]]),
    interrupt = function(condition) error <<- "interrupted"
  )
  list(value, warnings, error)
}

# NULL for a package that is missing or doesn't load.
package_version_text <- function(package) {
  if (suppressWarnings(requireNamespace(package, quietly = TRUE))) {
    as.character(getNamespaceVersion(package))
  }
}

# Why an installed package doesn't load, in R's words. NULL if it isn't installed.
package_failure <- function(package) {
  if (length(find.package(package, quiet = TRUE))) {
    tryCatch({
      loadNamespace(package)
      NULL
    }, error = conditionMessage)
  }
}

r_version_text <- function() as.character(getRversion())

r_home <- function() R.home()

nan_as_na <- function(x) replace(x, is.na(x), NA)
