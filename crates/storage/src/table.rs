//! All that storage knows of a table.

use arrow::datatypes::SchemaRef;

/// Names a table. The name is also its folder.
pub trait Named: Copy {
    fn name(self) -> &'static str;
}

/// A folder of Parquet files with one schema.
#[derive(Debug)]
pub struct Declaration {
    pub name: &'static str,
    /// The columns of the files that this release writes.
    pub schema: SchemaRef,
    /// Whether other programs read its folder.
    pub is_public: bool,
    /// Whether its files have second copies, because nothing can make them again.
    pub is_copied: bool,
    pub content: Content,
}

/// What a file holds, which decides what in it is worth compressing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    /// Ordinary rows.
    Rows,
    /// A few rows to a row group, each with long lists of counts.
    Counts,
    /// Lists of floating-point samples.
    Floats,
}

impl Named for &Declaration {
    fn name(self) -> &'static str {
        self.name
    }
}
