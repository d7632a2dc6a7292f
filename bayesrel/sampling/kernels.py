"""The C functions that the sampler calls: a log density in the sampler's coordinates, and a copy of each draw.

Both take a *frame*: a table of the address and the length of each array that `frame.Frame` is given.
"""

import math
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from bayesrel.maths import Array
from bayesrel.sampling import native

_DOUBLES, _TABLE = types.CPointer(types.float64), types.CPointer(types.int64)
DENSITY = types.int64(_TABLE, _DOUBLES, _DOUBLES, _DOUBLES)
"""status = density(table of inputs, position, gradient out, value out), where status 0 is a fault."""
# Arrays in their place would double the time to compile.
_calloc = types.ExternalFunction("calloc", types.intp(types.intp, types.intp))
_free = types.ExternalFunction("free", types.void(types.intp))


@intrinsic
def pointer(_: Any, address: Any, dtype: Any) -> Any:
    kind = types.CPointer(dtype.dtype)
    return kind(address, dtype), lambda context, builder, _, values: builder.inttoptr(
        values[0], context.get_value_type(kind)
    )


@intrinsic
def _density(_: Any, address: Any, *arguments: Any) -> Any:
    """Call the `DENSITY` at an address."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        function = builder.inttoptr(values[0], context.get_function_pointer_type(kind))
        return builder.call(function, [builder.extract_value(values[1], place) for place in range(4)])

    kind = types.ExternalFunctionPointer(DENSITY, get_pointer=id)
    return types.int64(address, types.StarArgTuple(arguments)), generate


def _transformed(size: int, z: Array, gradient: Array, value: Array, frame: Array) -> int:
    """See `Reparameterisation.position` and `GroupEffects.latent`. Status 0 is success, as nutpie has it."""
    centre, axes = pointer(frame[4], np.float64), pointer(frame[6], np.float64)
    knots, cubics = pointer(frame[8], np.float64), pointer(frame[10], np.float64)
    domains, groups = pointer(frame[12], np.float64), pointer(frame[14], np.float64)
    head, along, pieces, kinds = frame[5], frame[2], frame[9] - 1, frame[13] // 3
    latent, width = np.int64(size) - head, head + 3
    work = _calloc(3 * (head + latent + kinds), 8)
    x, slopes = pointer(work, np.float64), pointer(work + 8 * (head + latent), np.float64)
    bends, sds, pulls = 2 * (head + latent), 3 * head + 2 * latent, 3 * head + 2 * latent + 3 * kinds
    for i in range(head):
        x[i] = centre[i]
        for j in range(head):
            x[i] += axes[i * head + j] * z[j]
    if pieces > 0:
        inside, piece = min(max(x[along], knots[0]), knots[pieces]), 0
        while piece < pieces - 1 and knots[piece + 1] <= inside:
            piece += 1
        t, beyond = inside - knots[piece], x[along] - inside
        for i in range(head):
            at = 4 * (piece * head + i)
            x[bends + i] = (3 * cubics[at] * t + 2 * cubics[at + 1]) * t + cubics[at + 2]
            x[i] += ((cubics[at] * t + cubics[at + 1]) * t + cubics[at + 2]) * t + cubics[at + 3]
            x[i] += x[bends + i] * beyond
    for k in range(kinds):
        free, lower, span = (
            x[int(domains[3 * k])],
            domains[3 * k + 1],
            domains[3 * k + 2] - domains[3 * k + 1],
        )
        above = math.exp(free) if span == math.inf else span / (1 + math.exp(-free))
        x[sds + 3 * k], x[sds + 3 * k + 1] = lower + above, above * (1 - above / span)
    volume = 0.0
    for g in range(latent):
        sd, pull = x[sds + 3 * int(groups[g * width])], groups[g * width + 2]
        for j in range(head):
            pull += groups[g * width + 3 + j] * x[j]
        shrink = 1 / (1 + groups[g * width + 1] * sd * sd)
        x[pulls + g], x[head + g] = pull, sd * pull * shrink + z[head + g] * math.sqrt(shrink)
        volume += math.log(shrink) / 2
    if not _density(frame[0], pointer(frame[1], np.int64), x, slopes, value):
        value[0] = math.nan
    value[0] += volume
    for g in range(latent):
        k, precision, slope = int(groups[g * width]), groups[g * width + 1], slopes[head + g]
        sd = x[sds + 3 * k]
        shrink = 1 / (1 + precision * sd * sd)
        root, tilt = math.sqrt(shrink), precision * sd * shrink
        by_sd = slope * (x[pulls + g] * shrink * (2 * shrink - 1) - z[head + g] * root * tilt) - tilt
        slopes[int(domains[3 * k])] += by_sd * x[sds + 3 * k + 1]
        for j in range(head):
            slopes[j] += sd * slope * shrink * groups[g * width + 3 + j]
        gradient[head + g] = slope * root
    for i in range(head * (pieces > 0)):
        slopes[along] += slopes[i] * x[bends + i]
    for j in range(head):
        gradient[j] = 0.0
        for i in range(head):
            gradient[j] += slopes[i] * axes[i * head + j]
    _free(work)
    for i in range(head + latent):
        if not abs(gradient[i]) < 1e150:
            return 3
    return 0 if math.isfinite(value[0]) else 4


def _kept(size: int, _: int, z: Array, out: Array, frame: Array) -> int:
    frame[3] += 1
    for i in range(size):
        out[i] = z[i]
    return 0


def compile_kernel(name: str) -> native.Compiled:
    function, signature = {
        "transformed": (_transformed, types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _TABLE)),
        "kept": (_kept, types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, _TABLE)),
    }[name]
    return native.Compiled.of(numba.cfunc(signature, error_model="numpy")(function), [])
