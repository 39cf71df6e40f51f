"""How compiled kernels see NumPy's arrays: as an address and a shape, and nothing more.

Numba's own arrays take seven words or more, and check every index for counting from the end. Views
compile faster and cost less to pass. In a kernel, then, every index and slice lies within the array
and is not negative, only a one-dimensional array is sliced, and no two arguments overlap.
`NUMBA_BOUNDSCHECK=1` checks the indices.
"""

import operator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from mlsim_des.model.compiling.loops import Cursor, cursor
from mlsim_des.model.compiling.tables import Packed, address_of


class View(types.IterableType):  # type: ignore[misc]
    """A C-contiguous array."""

    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"View({dtype}, {ndim})")

    @property
    def iterator_type(self) -> Cursor:
        return Cursor(self.dtype)

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "View", (self.dtype, self.ndim)

    def part(self, index: Any) -> Any:
        """The type of `view[index]`, or None if a view does not take such an index."""
        if isinstance(index, types.SliceType):
            return self if self.ndim == 1 and not index.has_step else None
        axes = list(index) if isinstance(index, types.BaseTuple) else [index]
        if len(axes) > self.ndim or not all(isinstance(axis, types.Integer) for axis in axes):
            return None
        return self.dtype if len(axes) == self.ndim else View(self.dtype, self.ndim - len(axes))


class Table(types.Type):  # type: ignore[misc]
    """Named views, side by side in memory. One pointer passes them all."""

    def __init__(self, name: str, views: dict[str, View]) -> None:
        self.views = views
        super().__init__(f"Table({name})")

    @property
    def key(self) -> object:
        return self.name, tuple(self.views.items())


def kernel_type(argument: object) -> Any:
    """The type that a kernel gives to an argument."""
    if isinstance(argument, Packed):
        views = {name: kernel_type(array) for name, array in argument.arrays._asdict().items()}
        return Table(type(argument.arrays).__name__, views)
    if isinstance(argument, tuple):
        return types.BaseTuple.from_types(list(map(kernel_type, argument)), type(argument))
    if isinstance(argument, np.ndarray):
        address_of(argument)
        return View(numba.from_dtype(argument.dtype), argument.ndim)
    return numba.typeof(argument)


# Their layout in memory, and the way there from Python.


@register_model(View)
class _ViewModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, view: View) -> None:
        shape = [(f"axis{axis}", types.intp) for axis in range(view.ndim)]
        super().__init__(manager, view, [("data", types.voidptr), *shape])


register_model(Table)(models.OpaqueModel)


@extending.unbox(View)  # type: ignore[untyped-decorator]
def _unbox_view(view: View, array: Any, c: Any) -> Any:
    full = types.Array(view.dtype, view.ndim, "C")
    native = c.unbox(full, array)
    parts = c.context.make_array(full)(c.context, c.builder, native.value)
    shape = cgutils.unpack_tuple(c.builder, parts.shape)
    return extending.NativeValue(_view(c.builder, parts.data, shape), native.is_error)


@extending.unbox(Table)  # type: ignore[untyped-decorator]
def _unbox_table(_: Table, table: Any, c: Any) -> Any:
    address = c.pyapi.bytes_as_string(table)
    return extending.NativeValue(address, cgutils.is_null(c.builder, address))


# What a kernel may do with them.


@extending.infer_getattr
class _ViewAttributes(AttributeTemplate):  # type: ignore[misc]
    key = View

    def resolve_shape(self, view: View) -> Any:
        return types.UniTuple(types.intp, view.ndim)


@extending.infer_getattr
class _TableAttributes(AttributeTemplate):  # type: ignore[misc]
    key = Table

    def generic_resolve(self, table: Table, name: str) -> View | None:
        return table.views.get(name)


@infer_global(len)
@infer_global(operator.getitem)
@infer_global(operator.setitem)
class Indexing(AbstractTemplate):  # type: ignore[misc]
    """The types of `len(view)`, `view[index]` and `view[index] = value`."""

    prefer_literal = True

    def generic(self, arguments: tuple[Any, ...], _: object) -> Any:
        view, *rest = arguments
        if not isinstance(view, View):
            return None
        if not rest:
            return types.intp(view)
        part = view.part(rest[0])
        if len(rest) == 1:
            return None if part is None else part(view, rest[0])
        return types.none(view, rest[0], part) if part == view.dtype else None


@extending.lower_getattr(View, "shape")  # type: ignore[untyped-decorator]
def _shape(_: Any, builder: Any, view: View, value: Any) -> Any:
    return cgutils.pack_array(builder, cgutils.unpack_tuple(builder, value, 1 + view.ndim)[1:])


@extending.lower_getattr_generic(Table)  # type: ignore[untyped-decorator]
def _table_view(context: Any, builder: Any, table: Table, value: Any, name: str) -> Any:
    before = list(table.views.values())[: list(table.views).index(name)]
    offset = sum(1 + view.ndim for view in before) * np.dtype(np.uintp).itemsize
    address = builder.gep(value, [cgutils.intp_t(offset)])
    view = builder.load(
        builder.bitcast(address, context.get_value_type(table.views[name]).as_pointer())
    )
    view.set_metadata("invariant.load", builder.module.add_metadata([]))
    return view


@lower_builtin(len, View)  # type: ignore[untyped-decorator]
def _length(_: Any, builder: Any, __: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


@lower_builtin(operator.getitem, View, types.Any)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (view, index), (value, place) = signature.args, values
    if isinstance(index, types.SliceType):
        start, stop = cgutils.unpack_tuple(builder, place, 2)
        length = builder.extract_value(value, 1)
        is_open = builder.icmp_signed("==", stop, stop.type(types.intp.maxval))
        stop = builder.select(is_open, length, stop)
        for end in (start, stop) if context.enable_boundscheck else ():
            cgutils.do_boundscheck(context, builder, end, cgutils.increment_index(builder, length))
        address = builder.gep(_data(context, builder, view, value), [start], inbounds=True)
        return _view(builder, address, [builder.sub(stop, start)])
    address, shape = _locate(context, builder, (view, index), (value, place))
    if shape:
        return _view(builder, address, shape)
    item = context.unpack_value(builder, view.dtype, address)
    _tag_row(builder, view, index)
    return item


@lower_builtin(operator.setitem, View, types.Any, types.Any)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    view, index, _ = signature.args
    address, _ = _locate(context, builder, (view, index), values[:2])
    context.pack_value(builder, view.dtype, values[2], address)
    _tag_row(builder, view, index)
    return context.get_dummy_value()


@lower_builtin("getiter", View)  # type: ignore[untyped-decorator]
def _iterate(_: Any, builder: Any, signature: Any, values: Any) -> Any:
    if not isinstance(signature.args[0].dtype, types.Record):
        raise TypeError("a kernel goes through numbers by their index")
    data, length = cgutils.unpack_tuple(builder, values[0], 2)
    return cursor(builder, data, cgutils.intp_t(0), length)


def _view(builder: Any, address: Any, shape: list[Any]) -> Any:
    data = builder.bitcast(address, cgutils.voidptr_t)
    return cgutils.make_anonymous_struct(builder, [data, *shape])


def _data(context: Any, builder: Any, view: View, value: Any) -> Any:
    element = context.get_data_type(view.dtype)
    return builder.bitcast(builder.extract_value(value, 0), element.as_pointer())


def _locate(context: Any, builder: Any, kinds: Any, values: Any) -> tuple[Any, list[Any]]:
    """The address of `view[index]`, and the shape of what lies there."""
    (view, index), (value, place) = kinds, values
    axes = [(place, index)]
    if isinstance(index, types.BaseTuple):
        axes = list(zip(cgutils.unpack_tuple(builder, place, len(index)), index, strict=True))
    shape = [builder.extract_value(value, 1 + axis) for axis in range(view.ndim)]
    offset = None
    for axis, length in enumerate(shape):
        if offset is not None:
            offset = builder.mul(offset, length, flags=["nsw"])
        if axis < len(axes):
            step = context.cast(builder, *axes[axis], types.intp)
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, step, length, axis)
            offset = step if offset is None else builder.add(offset, step, flags=["nsw"])
    data = _data(context, builder, view, value)
    return builder.gep(data, [offset], inbounds=True), shape[len(axes) :]


def _tag_row(builder: Any, view: View, index: Any) -> None:
    """Tell LLVM that the access just made, to a named row, overlaps with none to another row.

    A vector loop would otherwise have to compare the addresses of all its rows before it starts.
    """
    if view.dtype == types.float64 and view.ndim == 2 and isinstance(index[0], types.Literal):
        add, zero = builder.module.add_metadata, ir.IntType(64)(0)
        row = add([f"row {index[0].literal_value}", add(["rows"]), zero])
        builder.block.instructions[-1].set_metadata("tbaa", add([row, row, zero]))
