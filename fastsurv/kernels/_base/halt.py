"""The flag by which the thread scheduler stops a long-running kernel early.

The outputs of a kernel that was stopped are incomplete, and must be discarded.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from fastsurv.kernels._base.types import Flags

Halt = Flags  # one entry, which another thread may set; or none


@intrinsic
def is_set(typing_context: Any, halt: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(halt)(context, builder, arguments[0])
        before = builder.block
        with builder.if_then(builder.icmp_signed(">", array.nitems, array.nitems.type(0))):
            # A plain load would be hoisted out of the loop that polls it.
            byte, inside = builder.load_atomic(array.data, "monotonic", 1), builder.block
        found = builder.phi(byte.type)
        found.add_incoming(byte, inside)
        found.add_incoming(byte.type(0), before)
        return builder.icmp_unsigned("!=", found, byte.type(0))

    return types.boolean(halt), generate
