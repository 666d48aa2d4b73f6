//! The networks that the analysis uses.

use std::collections::BTreeMap;
use std::sync::Arc;

use ecglake_analysis::Options;
use ecglake_models::{AngleNetwork, FiducialNetwork, FindingModels, appraisal_version};

/// The networks that the analysis uses: by default, the embedded ones.
#[derive(Clone)]
pub struct Models {
    fiducials: Arc<FiducialNetwork>,
    angle: Arc<AngleNetwork>,
    own_fiducials: Option<Arc<[u8]>>,
}

impl Default for Models {
    fn default() -> Self {
        Self {
            fiducials: Arc::new(FiducialNetwork::embedded()),
            angle: Arc::new(AngleNetwork::embedded()),
            own_fiducials: None,
        }
    }
}

impl Models {
    /// Places the median beat's fiducials with this ONNX file instead.
    pub fn with_fiducial_network(mut self, onnx: Vec<u8>) -> Result<Self, ecglake_models::Error> {
        self.fiducials = Arc::new(FiducialNetwork::from_bytes(onnx.clone())?);
        self.own_fiducials = Some(onnx.into());
        Ok(self)
    }

    /// The file given to [`Models::with_fiducial_network`].
    #[doc(hidden)]
    pub fn own_fiducial_network(&self) -> Option<&[u8]> {
        self.own_fiducials.as_deref()
    }

    /// Each model's role and the hash of its file.
    pub fn versions(&self) -> BTreeMap<String, String> {
        [
            ("findings".into(), FindingModels::embedded_version()),
            ("angle".into(), self.angle.version()),
            ("fiducials".into(), self.fiducials.version()),
            ("quality".into(), appraisal_version()),
        ]
        .into()
    }

    /// The options of an analysis with these networks.
    #[doc(hidden)]
    pub fn options(&self) -> Options<'_> {
        Options {
            delineator: Some(&*self.fiducials),
            angle_estimator: Some(&*self.angle),
            ..Options::default()
        }
    }
}
