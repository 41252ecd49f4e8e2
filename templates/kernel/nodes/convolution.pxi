# convolution.h as symgen/runtime/core/kernel.py sees it.

cdef extern from "convolution.h" nogil:
    bint convolve(const Setup *, const Task *, Report *) noexcept


def convolve_layer(size_t pool, structs, layer):
    """Do each of the structs in turn. The first one reads the layer."""
    cdef Task task
    memset(&task, 0, sizeof(task))
    (<Convolution *> <size_t> structs[0]).source = address(layer)
    for struct_ in structs:
        task.convolution = <const Convolution *> <size_t> struct_
        do_round(<Pool *> pool, convolve, &task, None)
