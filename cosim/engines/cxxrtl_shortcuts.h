// Stand-ins for the parts of CXXRTL's runtime that branch on data. A modulator's bits are random,
// so such branches are mispredicted on every other clock. The results are the same.

#include <cstdint>

#include <cxxrtl/cxxrtl.h>

namespace cxxrtl {

// A value of 33 to 64 bits that is always stored in one piece. A load that spans two narrower
// stores has to wait until they retire, and with them the whole analog step before.
template <size_t Bits> struct alignas(Bits > 32 ? 8 : 4) whole_value : value<Bits> {
    whole_value &operator=(const value<Bits> &other) {
        if constexpr (value<Bits>::chunks == 2) {
            uint64_t bits = other.data[0] | uint64_t(other.data[1]) << 32;
            asm("" : "+r"(bits));  // or the compiler takes it apart again
            __builtin_memcpy(this->data, &bits, sizeof bits);
        } else {
            value<Bits>::operator=(other);
        }
        return *this;
    }
};

template <size_t Bits> struct branchless_wire {
    value<Bits> curr;
    whole_value<Bits> next;

    branchless_wire() = default;
    template <class... Chunks> explicit branchless_wire(Chunks... chunks) : curr{chunks...} {
        next = curr;
    }
    template <class Integer> Integer get() const { return curr.template get<Integer>(); }
    template <class Integer> void set(Integer level) { next.template set<Integer>(level); }

    template <class Observer> bool commit(Observer &) {
        chunk_t changed = 0;
        for (size_t n = 0; n < value<Bits>::chunks; n++) {
            changed |= curr.data[n] ^ next.data[n];
            curr.data[n] = next.data[n];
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
