//! Jobs are plain blocking code. This is their bridge to the asynchronous
//! interfaces of `object_store` and DataFusion.

use std::sync::LazyLock;

use tokio::runtime::{Builder, Runtime};

/// As many workers as rayon has, so that one setting bounds both.
pub static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    Builder::new_multi_thread()
        .worker_threads(rayon::current_num_threads())
        .thread_stack_size(STACK_BYTES)
        .enable_all()
        .build()
        .expect("the operating system refuses to start threads")
});

/// Query planning recurses deeply.
pub const STACK_BYTES: usize = 16 << 20;

/// Blocks until `future` is done.
pub fn wait<F: Future>(future: F) -> F::Output {
    RUNTIME.block_on(future)
}
