//! ONNX's `TreeEnsemble`, with splits of the form `x <= threshold` and summed leaves.

use super::read::{ATTRIBUTE, NAME};
use crate::protobuf::{integers, part, parts};
use crate::weights::{RAW_DATA, floats};

/// The numbers of the fields `i`, `t` and `ints` of `AttributeProto`.
const INTEGER: u64 = 3;
const TENSOR: u64 = 5;
const INTEGERS: u64 = 8;
/// Trees are walked side by side, so that the processor need not wait for each load.
const ABREAST: usize = 8;

/// A split, or a leaf, which leads to itself.
#[derive(Clone, Copy)]
struct Node {
    /// The threshold of a split, or the weight of a leaf.
    value: f32,
    /// The feature of a split, or 0.
    feature: u16,
    /// The output of a leaf.
    target: u8,
    missing_is_low: bool,
    /// The next node for a high and for a low value.
    next: [u32; 2],
}

pub(super) struct Trees {
    nodes: Vec<Node>,
    roots: Vec<u32>,
    /// The depth of the deepest tree among each `ABREAST` roots.
    depths: Vec<usize>,
    num_targets: usize,
}

impl Trees {
    pub fn read(node: &[u8]) -> Option<Self> {
        let attribute = |name: &str| {
            parts(node, ATTRIBUTE).find(|found| part(found, NAME) == Some(name.as_bytes()))
        };
        let list = |name| Some(integers(attribute(name)?, INTEGERS));
        let raw = |name| part(part(attribute(name)?, TENSOR)?, RAW_DATA);
        if raw("nodes_modes")?.iter().any(|&mode| mode != 0) {
            return None;
        }
        let thresholds = floats(raw("nodes_splits")?);
        let children = |ids, are_leaves| -> Option<Vec<u32>> {
            let pairs = list(ids)?.into_iter().zip(list(are_leaves)?);
            pairs
                .map(|(id, is_leaf)| u32::try_from(id + is_leaf * thresholds.len()).ok())
                .collect()
        };
        let high = children("nodes_falsenodeids", "nodes_falseleafs")?;
        let low = children("nodes_truenodeids", "nodes_trueleafs")?;
        let features = list("nodes_featureids")?;
        let missing = list("nodes_missing_value_tracks_true")?;
        let mut nodes = Vec::new();
        for (k, &value) in thresholds.iter().enumerate() {
            nodes.push(Node {
                value,
                feature: u16::try_from(*features.get(k)?).ok()?,
                target: 0,
                missing_is_low: *missing.get(k)? != 0,
                next: [*high.get(k)?, *low.get(k)?],
            });
        }
        for (value, target) in floats(raw("leaf_weights")?)
            .into_iter()
            .zip(list("leaf_targetids")?)
        {
            nodes.push(Node {
                value,
                feature: 0,
                target: u8::try_from(target).ok()?,
                missing_is_low: false,
                next: [nodes.len() as u32; 2],
            });
        }
        // Children follow their parents, so one pass from the end gives every height.
        let mut heights = vec![0; nodes.len()];
        for k in (0..thresholds.len()).rev() {
            let [high, low] = nodes[k]
                .next
                .map(|next| heights.get(next as usize).copied());
            heights[k] = 1 + high?.max(low?);
        }
        let roots = list("tree_roots")?;
        let depth = |roots: &[usize]| roots.iter().map(|&k| heights.get(k).copied()).max()?;
        Some(Self {
            depths: roots.chunks(ABREAST).map(depth).collect::<Option<_>>()?,
            roots: roots.iter().map(|&k| k as u32).collect(),
            num_targets: *integers(attribute("n_targets")?, INTEGER).first()?,
            nodes,
        })
    }

    /// For each output, the sum of the leaves that the features reach.
    pub fn sums(&self, features: &[f32]) -> Vec<f32> {
        let mut sums = vec![0.0; self.num_targets];
        for (roots, &depth) in self.roots.chunks(ABREAST).zip(&self.depths) {
            let mut places = [roots[0]; ABREAST];
            places[..roots.len()].copy_from_slice(roots);
            for _ in 0..depth {
                for place in &mut places {
                    let node = &self.nodes[*place as usize];
                    let x = features[usize::from(node.feature)];
                    let is_low = (x <= node.value) | (x.is_nan() & node.missing_is_low);
                    *place = node.next[usize::from(is_low)];
                }
            }
            for &place in &places[..roots.len()] {
                let leaf = &self.nodes[place as usize];
                sums[usize::from(leaf.target)] += leaf.value;
            }
        }
        sums
    }
}
