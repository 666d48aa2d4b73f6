\name{ecg_lake}
\alias{ecg_lake}
\alias{ecglake}
\alias{ecglake-package}
\alias{ecg_sql}
\title{Open a lake and query it}
\description{
\code{ecg_lake(location)} and \code{dbConnect(ecglake(), location)} give the same
connection, which \pkg{DBI}, \pkg{dbplyr} and this package's functions take. Each
query runs the command \command{ecglake}, and sees the lake as it is then. The command
is the option \code{ecglake.command}, or else the environment variable \env{ECGLAKE}, or
else the one on the \env{PATH}.
}
\usage{
ecglake()
ecg_lake(location, ...)
ecg_sql(lake, query, params = NULL, tables = list(), ...)
}
\arguments{
\item{location}{A folder or an \code{s3://} URL. The first job makes the lake.}
\item{lake}{A connection, or a location.}
\item{query}{One or more SQL statements. The rows of the last are given.}
\item{params}{A list of values for \code{?}, or a named list for \code{?name}.
  \code{in (?)} takes a vector.}
\item{tables}{A named list of data frames or files, which the query may use as tables.}
\item{...}{Flags of \command{ecglake sql}, such as \code{run} and \code{memory_limit}.}
}
\value{
\code{ecg_sql} gives a data frame. Text stays text, so ids keep their zeros. A column of
the lake has the attributes \code{label} and \code{units}. Times are in UTC, which stands
for the device's clock, and 64-bit integers are doubles.

A failure is an error of the class \code{ecglake_error}, and a wrong argument is an
\code{ecglake_usage_error} too.
}
\examples{
\dontrun{
lake <- ecg_lake("lake")
ecg_sql(lake, "select patient_id, qrs_int from cohort where hr > ?", list(100))

library(dplyr)
tbl(lake, "cohort") |> filter(qrs_int > 120) |> count(sex) |> collect()
}
}
