"""Writes boosted trees and small dense networks as the ONNX that `src/compact/` evaluates.

    graph = Graph(feature_names)
    scores = graph.trees([first_booster, second_booster])
    graph.save(path, graph.apply("Sigmoid", scores), ["first", "second"], rows, expected)

Features are float32, and NaN is a missing value. Train on float32 as well.
"""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import onnx
from lightgbm import Booster
from numpy.typing import ArrayLike
from onnx import TensorProto, helper, numpy_helper
from onnx.reference import ReferenceEvaluator

Operator = Literal[
    "Add",
    "Sub",
    "Mul",
    "Min",
    "Max",
    "Relu",
    "Tanh",
    "Exp",
    "Sigmoid",
    "IsNaN",
    "Where",
    "Gemm",
]
# The name of a vector in the graph.
Value = str
FEATURES: Value = "features"


class Graph:
    """A computation on one row of named features, built a step at a time."""

    def __init__(self, inputs: Sequence[str]) -> None:
        self.inputs = list(inputs)
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []

    def apply(self, operator: Operator, *operands: Value | ArrayLike) -> Value:
        """Operands that are not values become constants. Only a later operand may be a scalar."""
        names = [x if isinstance(x, str) else self._constant(x) for x in operands]
        return self._node(operator, names)

    def trees(self, boosters: Sequence[Booster], x: Value = FEATURES) -> Value:
        """The raw score of each LightGBM model. Each finds its features by their names,
        unless it was trained on an unnamed array of them all."""
        lists: dict[str, list[Any]] = defaultdict(list)
        for target, booster in enumerate(boosters):
            names = booster.feature_name()
            unnamed = names == [f"Column_{k}" for k in range(len(self.inputs))]
            columns = (
                range(len(names)) if unnamed else [self.inputs.index(n) for n in names]
            )
            for tree in booster.dump_model()["tree_info"]:
                root = tree["tree_structure"]
                if "leaf_value" in root:
                    # ONNX has no tree without a split.
                    root = {"left_child": root, "right_child": root} | _ANY_SPLIT
                lists["tree_roots"].append(_add_node(root, target, columns, lists))
        tensors = {
            "nodes_modes": np.zeros(len(lists["nodes_splits"]), np.uint8),
            "nodes_splits": np.array(lists.pop("nodes_splits"), np.float32),
            "leaf_weights": np.array(lists.pop("leaf_weights"), np.float32),
        }
        attributes = lists | {k: numpy_helper.from_array(v) for k, v in tensors.items()}
        return self._node(
            "TreeEnsemble",
            [x],
            domain="ai.onnx.ml",
            n_targets=len(boosters),
            **attributes,
        )

    def standardised(self, centre: ArrayLike, scale: ArrayLike, limit: float) -> Value:
        """(features - centre) / scale within ± limit, and 0 where a feature is missing."""
        z = self.apply(
            "Mul", self.apply("Sub", FEATURES, centre), 1 / np.asarray(scale)
        )
        z = self.apply("Where", self.apply("IsNaN", z), 0.0, z)
        return self.apply("Min", self.apply("Max", z, -limit), limit)

    def dense(
        self,
        x: Value,
        weights: Sequence[ArrayLike],
        biases: Sequence[ArrayLike],
        activation: Literal["Relu", "Tanh"] = "Relu",
    ) -> Value:
        """Layers as scikit-learn's `coefs_` and `intercepts_` have them. The last is linear."""
        for k, (matrix, bias) in enumerate(zip(weights, biases, strict=True)):
            x = self.apply("Gemm", self.apply(activation, x) if k else x, matrix, bias)
        return x

    def save(
        self,
        path: Path,
        result: Value,
        outputs: Sequence[str],
        rows: ArrayLike,
        expected: ArrayLike,
    ) -> None:
        """Writes the model, and beside it a `.check` file of `rows` with the trainer's own
        outputs, `expected`, for a Rust test to match. The rows ship with the project, so
        they must be made up or simulated. ONNX's reference evaluator must match them too."""
        inputs = np.asarray(rows, np.float32)
        wanted = np.asarray(expected, np.float32).reshape(len(inputs), len(outputs))
        graph = helper.make_graph(
            self.nodes,
            path.stem,
            [
                helper.make_tensor_value_info(
                    FEATURES, TensorProto.FLOAT, ["n", len(self.inputs)]
                )
            ],
            [
                helper.make_tensor_value_info(
                    result, TensorProto.FLOAT, ["n", len(outputs)]
                )
            ],
            self.constants,
        )
        opsets = [helper.make_opsetid("", 21), helper.make_opsetid("ai.onnx.ml", 5)]
        model = helper.make_model(graph, opset_imports=opsets, ir_version=10)
        helper.set_model_props(
            model, {"inputs": ",".join(self.inputs), "outputs": ",".join(outputs)}
        )
        onnx.checker.check_model(model)
        found = np.asarray(ReferenceEvaluator(model).run(None, {FEATURES: inputs}))[0]
        np.testing.assert_allclose(found, wanted, rtol=1e-4, atol=1e-4)
        path.write_bytes(model.SerializeToString())
        np.hstack([inputs, wanted]).astype("<f4").tofile(path.with_suffix(".check"))

    def _constant(self, numbers: ArrayLike) -> Value:
        name = f"c{len(self.constants)}"
        self.constants.append(
            numpy_helper.from_array(np.asarray(numbers, np.float32), name)
        )
        return name

    def _node(self, operator: str, operands: list[Value], **attributes: Any) -> Value:
        name = f"v{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, operands, [name], **attributes))
        return name


def made_up_rows(features: ArrayLike, count: int = 16) -> np.ndarray:
    """Rows for `Graph.save` that are no patient's: each feature is a random quantile of
    its column, and is missing about as often as it is there."""
    columns = np.asarray(features, np.float32).T
    random = np.random.default_rng(0)
    rows = np.array(
        [np.nanquantile(column, random.random(count)) for column in columns]
    )
    rows[random.random(rows.shape) < np.isnan(columns).mean(axis=1, keepdims=True)] = (
        np.nan
    )
    return rows.T.astype(np.float32)


_ANY_SPLIT = {
    "split_feature": 0,
    "threshold": 0.0,
    "decision_type": "<=",
    "missing_type": "None",
}


def _add_node(
    node: dict[str, Any],
    target: int,
    columns: Sequence[int],
    lists: dict[str, list[Any]],
) -> int:
    """Appends a node of LightGBM's dump and all below it, and gives its number."""
    if "leaf_value" in node:
        lists["leaf_weights"].append(node["leaf_value"])
        lists["leaf_targetids"].append(target)
        return len(lists["leaf_weights"]) - 1
    if node["decision_type"] != "<=" or node["missing_type"] == "Zero":
        raise ValueError("categorical features and zero_as_missing cannot be exported")
    # The largest float32 that is not above the threshold divides float32 values as it does.
    threshold = min(float(node["threshold"]), float(np.finfo(np.float32).max))
    split = np.float32(threshold)
    if float(split) > threshold:
        split = np.nextafter(split, np.float32(-np.inf))
    # LightGBM reads NaN as 0 in a feature that was never missing in training.
    missing_is_low = (
        node["default_left"] if node["missing_type"] == "NaN" else threshold >= 0
    )
    number = len(lists["nodes_splits"])
    lists["nodes_splits"].append(split)
    lists["nodes_featureids"].append(columns[node["split_feature"]])
    lists["nodes_missing_value_tracks_true"].append(int(missing_is_low))
    sides = {"true": node["left_child"], "false": node["right_child"]}
    for side, child in sides.items():
        lists[f"nodes_{side}leafs"].append(int("leaf_value" in child))
        lists[f"nodes_{side}nodeids"].append(0)
    for side, child in sides.items():
        lists[f"nodes_{side}nodeids"][number] = _add_node(child, target, columns, lists)
    return number
