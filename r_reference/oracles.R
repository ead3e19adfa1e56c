# Loads the oracles that Debian doesn't package. Each comes from its installed package or, if
# PYFDR_ORACLE_SOURCES names a folder of unpacked packages, from the files below, which spares
# installing its dependencies.

oracle_files <- list(
  ClassComparison = "cc00-bum.R", LBE = c("LBE.R", "LBEa.R"), locfdr = c("locfdr.R", "locfns.R"),
  PRANA = "EBS.R", prot2D = "robust-fdr.R"
)

oracle_folder <- function(name) {
  sources <- Sys.getenv("PYFDR_ORACLE_SOURCES")
  if (nzchar(sources) && dir.exists(file.path(sources, name))) file.path(sources, name)
}

has_oracle <- function(name) nzchar(system.file(package = name)) || !is.null(oracle_folder(name))

# Returns the version.
load_oracle <- function(name) {
  folder <- if (name %in% names(oracle_files)) oracle_folder(name)
  if (is.null(folder)) {
    suppressMessages(library(name, character.only = TRUE))
    return(format(packageVersion(name)))
  }
  library(splines)
  library(MASS)
  for (file in oracle_files[[name]]) suppressMessages(source(file.path(folder, "R", file)))
  format(package_version(read.dcf(file.path(folder, "DESCRIPTION"), "Version")[1]))
}
