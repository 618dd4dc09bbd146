// Stand-ins for the parts of CXXRTL's runtime that branch on data. A modulator's bits are random,
// so such branches are mispredicted on every other clock. The results are the same.

#include <cstdint>

#include <cxxrtl/cxxrtl.h>

namespace cxxrtl {

template <size_t Bits> struct branchless_wire : wire<Bits> {
    using wire<Bits>::wire;
    // Chunk by chunk, as `next` was written: a wider load would have to wait for those stores.
    template <class Observer> bool commit(Observer &) {
        chunk_t changed = 0;
        for (size_t n = 0; n < value<Bits>::chunks; n++) {
            changed |= this->curr.data[n] ^ this->next.data[n];
            this->curr.data[n] = this->next.data[n];
        }
        return changed;
    }
};

// CXXRTL queues a write on every clock, enabled or not.
template <size_t Bits> struct quiet_memory : memory<Bits> {
    using memory<Bits>::memory;
    void update(size_t index, const value<Bits> &data, const value<Bits> &mask, int priority = 0) {
        if (!mask.is_zero()) queue(index, data, mask, priority);
    }
    __attribute__((noinline, cold)) void queue(size_t index, value<Bits> data, value<Bits> mask,
                                               int priority) {
        memory<Bits>::update(index, data, mask, priority);
    }
};

#define SIGN_EXTENSION(count)                                                    \
    template <> template <> inline value<count> value<1>::repeat<count>() const { \
        value<count> result;                                                     \
        for (size_t n = 0; n < result.chunks; n++) result.data[n] = -data[0];    \
        result.data[result.chunks - 1] &= result.msb_mask;                       \
        return result;                                                           \
    }
REPEATS(SIGN_EXTENSION)

}  // namespace cxxrtl

// The design's code finds these ahead of CXXRTL's own, which work in 32-bit pieces.
namespace cxxrtl_design {

template <bool Signed, size_t Bits> uint64_t widen(const cxxrtl::value<Bits> &operand) {
    uint64_t bits = operand.data[0];
    if constexpr (Bits > 32) bits |= uint64_t(operand.data[1]) << 32;
    if constexpr (Signed) return int64_t(bits << (64 - Bits)) >> (64 - Bits);
    return bits;
}

template <size_t Bits> cxxrtl::value<Bits> narrow(uint64_t bits) {
    cxxrtl::value<Bits> result;
    bits &= ~uint64_t(0) >> (64 - Bits);
    result.data[0] = uint32_t(bits);
    if constexpr (Bits > 32) result.data[1] = uint32_t(bits >> 32);
    return result;
}

#define IN_ONE_WORD(cell, operation, is_signed)                                   \
    template <size_t Y, size_t A, size_t B>                                       \
    cxxrtl::value<Y> cell(const cxxrtl::value<A> &a, const cxxrtl::value<B> &b) { \
        if constexpr (Y && A && B && Y <= 64 && A <= 64 && B <= 64)               \
            return narrow<Y>(widen<is_signed>(a) operation widen<is_signed>(b));  \
        else                                                                      \
            return cxxrtl_yosys::cell<Y>(a, b);                                   \
    }
IN_ONE_WORD(add_uu, +, false)
IN_ONE_WORD(add_ss, +, true)
IN_ONE_WORD(sub_uu, -, false)
IN_ONE_WORD(sub_ss, -, true)
IN_ONE_WORD(mul_uu, *, false)
IN_ONE_WORD(mul_ss, *, true)

}  // namespace cxxrtl_design
