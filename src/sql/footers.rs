//! Shows the Parquet reader a file as if it had only the columns that a scan needs.
//!
//! For each file and each stretch of it, DataFusion decodes the Arrow schema, with every
//! column's description, and goes through all columns several times. `results` has hundreds.

use std::collections::{HashSet, VecDeque};
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use datafusion::arrow::datatypes::Schema;
use datafusion::common::Result;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::ParquetFileReaderFactory;
use datafusion::datasource::physical_plan::parquet::CachedParquetFileReaderFactory;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::parquet::arrow::arrow_reader::ArrowReaderOptions;
use datafusion::parquet::arrow::async_reader::AsyncFileReader;
use datafusion::parquet::errors::Result as ParquetResult;
use datafusion::parquet::file::metadata::{FileMetaData, ParquetMetaData, RowGroupMetaData};
use datafusion::parquet::schema::types::{SchemaDescriptor, Type};
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use futures::FutureExt;
use futures::future::BoxFuture;
use object_store::path::Path;

/// A scan of single row groups opens the same file again and again.
const FOOTERS_KEPT: usize = 8;

#[derive(Debug)]
pub(super) struct NarrowFooters {
    /// It keeps whole footers for the session.
    whole: CachedParquetFileReaderFactory,
    shared: Arc<Shared>,
}

#[derive(Debug)]
struct Shared {
    columns: HashSet<String>,
    recent: Mutex<VecDeque<(Path, Arc<ParquetMetaData>)>>,
}

impl NarrowFooters {
    pub fn new(runtime: &RuntimeEnv, url: &ObjectStoreUrl, needed: &Schema) -> Result<Self> {
        let cache = runtime.cache_manager.get_file_metadata_cache();
        let columns = needed.fields().iter().map(|field| field.name().clone());
        Ok(Self {
            whole: CachedParquetFileReaderFactory::new(runtime.object_store(url)?, cache),
            shared: Arc::new(Shared {
                columns: columns.collect(),
                recent: Mutex::default(),
            }),
        })
    }
}

impl ParquetFileReaderFactory for NarrowFooters {
    fn create_reader(
        &self,
        partition: usize,
        file: PartitionedFile,
        footer_bytes: Option<usize>,
        metrics: &ExecutionPlanMetricsSet,
    ) -> Result<Box<dyn AsyncFileReader + Send>> {
        Ok(Box::new(Reader {
            path: file.path().clone(),
            whole: (self.whole).create_reader(partition, file, footer_bytes, metrics)?,
            shared: Arc::clone(&self.shared),
        }))
    }
}

struct Reader {
    path: Path,
    whole: Box<dyn AsyncFileReader + Send>,
    shared: Arc<Shared>,
}

impl AsyncFileReader for Reader {
    fn get_bytes(&mut self, range: Range<u64>) -> BoxFuture<'_, ParquetResult<Bytes>> {
        self.whole.get_bytes(range)
    }

    fn get_byte_ranges(
        &mut self,
        ranges: Vec<Range<u64>>,
    ) -> BoxFuture<'_, ParquetResult<Vec<Bytes>>> {
        self.whole.get_byte_ranges(ranges)
    }

    fn get_metadata<'a>(
        &'a mut self,
        options: Option<&'a ArrowReaderOptions>,
    ) -> BoxFuture<'a, ParquetResult<Arc<ParquetMetaData>>> {
        async move {
            if let Some(footer) = self.shared.find(&self.path) {
                return Ok(footer);
            }
            let whole = self.whole.get_metadata(options).await?;
            let footer = narrowed(whole, &self.shared.columns)?;
            let mut recent = self.shared.recent();
            recent.truncate(FOOTERS_KEPT - 1);
            recent.push_front((self.path.clone(), Arc::clone(&footer)));
            Ok(footer)
        }
        .boxed()
    }
}

impl Shared {
    fn recent(&self) -> MutexGuard<'_, VecDeque<(Path, Arc<ParquetMetaData>)>> {
        self.recent.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn find(&self, path: &Path) -> Option<Arc<ParquetMetaData>> {
        let recent = self.recent();
        let (_, footer) = recent.iter().find(|(known, _)| known == path)?;
        Some(Arc::clone(footer))
    }
}

/// A chunk's place is counted from the start of the file, so the others can simply be left out.
/// The first column stays, since a row group is known by where that begins.
fn narrowed(
    whole: Arc<ParquetMetaData>,
    columns: &HashSet<String>,
) -> ParquetResult<Arc<ParquetMetaData>> {
    let (file, leaves) = (whole.file_metadata(), whole.file_metadata().schema_descr());
    let roots = leaves.root_schema().get_fields();
    if 2 * columns.len() > roots.len() {
        return Ok(whole);
    }
    let is_kept = |root: usize| root == 0 || columns.contains(roots[root].name());
    let is_kept = Vec::from_iter((0..roots.len()).map(is_kept));
    let kept = (0..leaves.num_columns()).filter(|leaf| is_kept[leaves.get_column_root_idx(*leaf)]);
    let kept = Vec::from_iter(kept);

    let fields = (roots.iter().zip(&is_kept)).filter(|(_, is_kept)| **is_kept);
    let root = Type::group_type_builder(leaves.name())
        .with_fields(fields.map(|(field, _)| Arc::clone(field)).collect())
        .build()?;
    let schema = Arc::new(SchemaDescriptor::new(Arc::new(root)));
    let groups = whole.row_groups().iter().map(|group| {
        RowGroupMetaData::builder(Arc::clone(&schema))
            .set_num_rows(group.num_rows())
            .set_total_byte_size(group.total_byte_size())
            .set_column_metadata(
                kept.iter()
                    .map(|leaf| group.column(*leaf).clone())
                    .collect(),
            )
            .build()
    });
    let groups = groups.collect::<ParquetResult<_>>()?;
    let orders = kept.iter().map(|leaf| file.column_order(*leaf)).collect();
    let writer = file.created_by().map(str::to_owned);
    let file = FileMetaData::new(
        file.version(),
        file.num_rows(),
        writer,
        None,
        schema,
        Some(orders),
    );
    Ok(Arc::new(ParquetMetaData::new(file, groups)))
}
