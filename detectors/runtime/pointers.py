"""Calls to stage kernels by address.

numba cannot cache a function that takes other functions as arguments. With addresses, one cached
loop drives every detector, a user's own too.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from detectors.runtime.compiler import kernel
from detectors.runtime.stage import CHANGE, OBSERVATION, Row

_ROW = types.float64[::1]
STEP = types.float64(_ROW, _ROW, numba.from_dtype(OBSERVATION))
CONCLUDE = types.none(*STEP.args, numba.from_dtype(CHANGE))


def address_of(function: Any, signature: Any) -> int:
    """Compile a kernel, or load it from the cache, and find its entry point."""
    function.compile(signature)
    compiled = function.overloads[signature.args]
    if compiled.signature.return_type != signature.return_type:
        raise TypeError(f"it must return {signature.return_type}.")
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _invoke(context: Any, builder: Any, result: Any, kinds: Any, arguments: Any) -> Any:
    """By numba's own convention, which saves a wrapper. Returns the status and the result."""
    address, *passed = arguments
    shape = context.call_conv.get_function_type(result, kinds)
    callee = builder.inttoptr(address, shape.as_pointer())
    return context.call_conv.call_function(builder, callee, result, kinds, passed)


def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """It lets a kernel's exception through."""
    result, kinds = signature.return_type, signature.args[1:]
    status, returned = _invoke(context, builder, result, kinds, arguments)
    with builder.if_then(status.is_error, likely=False):
        context.call_conv.return_status_propagate(builder, status)
    return returned


def _attempt(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """It gives the result, whether there was an exception, and where numba keeps that pickled."""
    result, kinds = signature.return_type[0], signature.args[1:]
    status, returned = _invoke(context, builder, result, kinds, arguments)
    at, length = (cgutils.alloca_once_value(builder, cgutils.intp_t(0)) for _ in range(2))
    with builder.if_then(status.is_user_exc, likely=False):
        exception = builder.load(status.excinfoptr)
        builder.store(builder.ptrtoint(builder.extract_value(exception, 0), cgutils.intp_t), at)
        builder.store(builder.sext(builder.extract_value(exception, 1), cgutils.intp_t), length)
    outcome = returned, status.is_error, builder.load(at), builder.load(length)
    return context.make_tuple(builder, signature.return_type, outcome)


def _call_step(_: Any, address: Any, params: Any, state: Any, observation: Any) -> Any:
    return STEP.return_type(types.int64, *STEP.args), _call


def _call_conclude(
    _: Any, address: Any, params: Any, state: Any, observation: Any, change: Any
) -> Any:
    return CONCLUDE.return_type(types.int64, *CONCLUDE.args), _call


def _attempt_step(_: Any, address: Any, params: Any, state: Any, observation: Any) -> Any:
    return _attempted(STEP), _attempt


def _attempt_conclude(
    _: Any, address: Any, params: Any, state: Any, observation: Any, change: Any
) -> Any:
    return _attempted(CONCLUDE), _attempt


def _attempted(signature: Any) -> Any:
    outcome = types.Tuple([signature.return_type, types.boolean, types.intp, types.intp])
    return outcome(types.int64, *signature.args)


def _borrow(_: Any, array: Any) -> Any:
    def without_owner(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        view.meminfo = view.meminfo.type(None)
        return view._getvalue()

    return array(array), without_owner


def _part(_: Any, row: Any, start: Any, size: Any) -> Any:
    def unchecked_slice(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(_ROW)(context, builder, arguments[0])
        view.meminfo = view.meminfo.type(None)
        view.data = builder.gep(view.data, [arguments[1]])
        view.nitems, view.shape = arguments[2], builder.insert_value(view.shape, arguments[2], 0)
        return view._getvalue()

    return _ROW(_ROW, types.intp, types.intp), unchecked_slice


def _prefetch(_: Any, row: Any, index: Any) -> Any:
    def ask_ahead(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        view = context.make_array(_ROW)(context, builder, arguments[0])
        place = builder.bitcast(builder.gep(view.data, [arguments[1]]), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        for_writing, into_every_cache, as_data = map(cgutils.int32_t, (1, 3, 1))
        builder.call(hint, [place, for_writing, into_every_cache, as_data])

    return types.none(_ROW, types.intp), ask_ahead


call_step: Callable[..., float] = intrinsic(_call_step)
call_conclude: Callable[..., None] = intrinsic(_call_conclude)
attempt_step: Callable[..., tuple[float, bool, int, int]] = intrinsic(_attempt_step)
attempt_conclude: Callable[..., tuple[None, bool, int, int]] = intrinsic(_attempt_conclude)
borrow: Callable[[Any], Any] = intrinsic(_borrow)
"""A view that skips reference counting, which would cost more than CUSUM's whole step."""
part: Callable[[Row, int, int], Row] = intrinsic(_part)
"""`borrow(row[start : start + size])`, with no clamping of the bounds."""
prefetch: Callable[[Row, int], None] = intrinsic(_prefetch)
"""Tell the processor that this slot will soon be wanted."""


@kernel
def rest(row: Row, start: int) -> Row:
    """`borrow(row[start:])`."""
    return part(row, start, len(row) - start)


@kernel
def nth(row: Row, index: int, width: int) -> Row:
    """One of the records of `width` slots that a row is made of."""
    return part(row, index * width, width)
