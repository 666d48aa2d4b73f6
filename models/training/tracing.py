"""Writes a JAX function of one array as an ONNX file, so that it is defined once."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import onnx
from jax.extend.core import Literal
from onnx import helper, numpy_helper

# The primitives that ONNX has with the same arguments.
ALIKE = ["Acos", "Cos", "Exp", "Log", "Sin", "Sqrt"]
ALIKE += ["Add", "Div", "Max", "Min", "Mul", "Sub"]
PLAIN = {name.lower(): name for name in ALIKE} | {"logistic": "Sigmoid"}


class Graph:
    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def constant(self, value: Any, dtype: type = np.int64) -> str:
        name = f"constant{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.asarray(value, dtype), name))
        return name

    def node(self, kind: str, inputs: list[str], **attributes: Any) -> str:
        name = f"{kind.lower()}{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, inputs, [name], name, **attributes))
        return name

    def translate(self, equation: Any, inputs: list[str]) -> str:
        name, params = equation.primitive.name, equation.params
        before, after = equation.invars[0].aval, equation.outvars[0].aval
        match name:
            case _ if name in PLAIN:
                return self.node(PLAIN[name], inputs)
            case "reshape" | "squeeze" | "broadcast_in_dim" if (
                before.size == after.size
            ):
                return self.node("Reshape", [inputs[0], self.constant(after.shape)])
            case "dot_general" if params["dimension_numbers"] == (
                ((1,), (0,)),
                ((), ()),
            ):
                return self.node("MatMul", inputs)
            case "slice" if not params["strides"]:
                ends = [params["start_indices"], params["limit_indices"]]
                return self.node("Slice", [*inputs, *map(self.constant, ends)])
            case "transpose":
                return self.node("Transpose", inputs, perm=params["permutation"])
            case "concatenate":
                return self.node("Concat", inputs, axis=params["dimension"])
            case "reduce_sum":
                axes = self.constant(params["axes"])
                return self.node("ReduceSum", [*inputs, axes], keepdims=0)
            case "reduce_max":
                return self.node("ReduceMax", inputs, axes=params["axes"], keepdims=0)
        raise NotImplementedError(f"no ONNX operator is known for {equation}")


def to_onnx(function: Callable[[Any], Any], shape: tuple[int, ...], name: str) -> bytes:
    """Every array in the function must be float32."""
    traced = jax.make_jaxpr(function)(np.zeros(shape, np.float32))
    graph, names = Graph(), {traced.jaxpr.invars[0]: "input"}
    for variable, value in zip(traced.jaxpr.constvars, traced.consts, strict=True):
        names[variable] = graph.constant(value, np.float32)
    for equation in traced.eqns:
        inputs = [
            graph.constant(x.val, np.float32) if isinstance(x, Literal) else names[x]
            for x in equation.invars
        ]
        names[equation.outvars[0]] = graph.translate(equation, inputs)
    graph.nodes[-1].output[0] = "output"
    return checked_model(
        graph.nodes, graph.constants, name, shape, traced.out_avals[0].shape
    )


def checked_model(
    nodes: list[Any], constants: list[Any], name: str, *shapes: tuple[int, ...]
) -> bytes:
    """The file of a graph from `input` to the output of its last node, of these shapes."""
    ends = [
        [helper.make_tensor_value_info(end, onnx.TensorProto.FLOAT, shape)]
        for end, shape in zip(["input", nodes[-1].output[0]], shapes, strict=True)
    ]
    graph = helper.make_graph(nodes, name, ends[0], ends[1], constants)
    model = helper.make_model(
        graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8
    )
    onnx.checker.check_model(model, full_check=True)
    return bytes(model.SerializeToString())
