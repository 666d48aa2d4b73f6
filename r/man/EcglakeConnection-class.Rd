\name{EcglakeConnection-class}
\docType{class}
\alias{EcglakeDriver-class}
\alias{EcglakeConnection-class}
\alias{EcglakeResult-class}
\alias{dbConnect,EcglakeDriver-method}
\alias{dbIsValid,EcglakeDriver-method}
\alias{dbDisconnect,EcglakeConnection-method}
\alias{dbIsValid,EcglakeConnection-method}
\alias{dbGetInfo,EcglakeConnection-method}
\alias{show,EcglakeConnection-method}
\alias{dbListTables,EcglakeConnection-method}
\alias{dbExecute,EcglakeConnection,character-method}
\alias{dbSendQuery,EcglakeConnection,character-method}
\alias{dbWriteTable,EcglakeConnection,character-method}
\alias{dbRemoveTable,EcglakeConnection,character-method}
\alias{dbExistsTable,EcglakeConnection,character-method}
\alias{dbListFields,EcglakeConnection,character-method}
\alias{dbBind,EcglakeResult-method}
\alias{dbFetch,EcglakeResult-method}
\alias{dbClearResult,EcglakeResult-method}
\alias{dbColumnInfo,EcglakeResult-method}
\alias{dbHasCompleted,EcglakeResult-method}
\alias{dbIsValid,EcglakeResult-method}
\alias{dbGetRowCount,EcglakeResult-method}
\alias{dbGetRowsAffected,EcglakeResult-method}
\alias{dbGetStatement,EcglakeResult-method}
\title{The DBI driver}
\description{
These classes have \pkg{DBI}'s methods for queries, with the placeholders of
\code{\link{ecg_sql}}. A query is run whole, and \code{dbFetch} then deals out its rows.

Only jobs change a lake, so there are no transactions. A table of \code{dbWriteTable},
\code{copy_to} or \code{compute} is a temporary file that lasts as long as the connection,
and so does a view that \code{dbExecute} creates.
}
