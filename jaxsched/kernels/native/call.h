// One call from XLA. Its arguments are some given arrays and then a state, and its results are the new state.
//
// This uses XLA's C interface, since the C++ one would take longer to compile than all the kernels do.

#pragma once

#include <cstdint>
#include <cstring>
#include <initializer_list>
#include <new>

#include "xla/ffi/api/c_api.h"

#define KERNEL extern "C" __attribute__((visibility("default"))) XLA_FFI_Error*

struct Refusal {
    const char* message;
};

inline void require(bool holds, const char* message) {
    if (!holds) throw Refusal{message};
}

inline int in_range(int64_t value, int64_t low, int64_t high) {
    require(low <= value && value <= high, "jaxsched kernel: a size or an index is out of range");
    return int(value);
}

template <class T>
void require_indices(const T* indices, int64_t count, int64_t size) {
    for (int64_t i = 0; i < count; i++) in_range(indices[i], 0, size - 1);
}

template <class T>
constexpr XLA_FFI_DataType DTYPE = XLA_FFI_DataType_INVALID;
template <>
constexpr XLA_FFI_DataType DTYPE<uint16_t> = XLA_FFI_DataType_U16;
template <>
constexpr XLA_FFI_DataType DTYPE<uint32_t> = XLA_FFI_DataType_U32;
template <>
constexpr XLA_FFI_DataType DTYPE<int32_t> = XLA_FFI_DataType_S32;
template <>
constexpr XLA_FFI_DataType DTYPE<float> = XLA_FFI_DataType_F32;

// Hands out the arrays in their order, each checked for its type and shape.
class Call {
  public:
    using Shape = std::initializer_list<int64_t>;

    explicit Call(const XLA_FFI_CallFrame& frame) : frame(frame) {}

    template <class T>
    bool starts_with() const {
        return argument(0).dtype == DTYPE<T>;
    }

    // The length of an axis of the argument with this number.
    int length(int number, int axis, int most, int least = 1) const {
        const XLA_FFI_Buffer& buffer = argument(number);
        require(axis < buffer.rank, MISMATCH);
        return in_range(buffer.dims[axis], least, most);
    }

    template <class T>
    const T* given(Shape shape = {}) {
        return checked<T>(argument(arguments++), shape);
    }

    // The next part of the state, to be changed in place.
    template <class T>
    T* state(Shape shape = {}) {
        const T* before = given<T>(shape);
        require(results < frame.rets.size && frame.rets.types[results] == XLA_FFI_RetType_BUFFER, MISMATCH);
        T* after = checked<T>(*static_cast<XLA_FFI_Buffer*>(frame.rets.rets[results++]), shape);
        size_t bytes = sizeof(T);
        for (int64_t length : shape) bytes *= length;
        if (after != before && bytes) std::memcpy(after, before, bytes);
        return after;
    }

  private:
    static constexpr const char* MISMATCH =
        "jaxsched kernel: an array is missing or has a wrong type or shape";
    const XLA_FFI_CallFrame& frame;
    int arguments = 0, results = 0;

    const XLA_FFI_Buffer& argument(int number) const {
        require(number < frame.args.size && frame.args.types[number] == XLA_FFI_ArgType_BUFFER, MISMATCH);
        return *static_cast<XLA_FFI_Buffer*>(frame.args.args[number]);
    }

    template <class T>
    static T* checked(const XLA_FFI_Buffer& buffer, Shape shape) {
        require(buffer.dtype == DTYPE<T> && buffer.rank == int64_t(shape.size()), MISMATCH);
        for (size_t axis = 0; axis < shape.size(); axis++)
            require(buffer.dims[axis] == shape.begin()[axis], MISMATCH);
        return static_cast<T*>(buffer.data);
    }
};

// Answers XLA's question for the version, or runs the kernel. A refusal becomes an exception in Python.
inline XLA_FFI_Error* serve(XLA_FFI_CallFrame* frame, void (*kernel)(Call&)) {
    if (frame->extension_start && frame->extension_start->type == XLA_FFI_Extension_Metadata) {
        XLA_FFI_Metadata& about =
            *reinterpret_cast<XLA_FFI_Metadata_Extension*>(frame->extension_start)->metadata;
        about.api_version = {XLA_FFI_Api_Version_STRUCT_SIZE, nullptr, XLA_FFI_API_MAJOR, XLA_FFI_API_MINOR};
        about.traits = 0;
        about.state_type_id = {};
        return nullptr;
    }
    XLA_FFI_Error_Create_Args error{};
    try {
        Call call(*frame);
        kernel(call);
        return nullptr;
    } catch (const Refusal& refusal) {
        error.message = refusal.message, error.errc = XLA_FFI_Error_Code_INVALID_ARGUMENT;
    } catch (const std::bad_alloc&) {
        error.message = "jaxsched kernel: out of memory", error.errc = XLA_FFI_Error_Code_RESOURCE_EXHAUSTED;
    }
    error.struct_size = XLA_FFI_Error_Create_Args_STRUCT_SIZE;
    return frame->api->XLA_FFI_Error_Create(&error);
}
