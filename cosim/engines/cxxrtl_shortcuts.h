// Stand-ins for the parts of CXXRTL's runtime that tie a design to memory, or branch on data. A
// modulator's bits are random, so such branches are mispredicted on every other clock. The results
// are the same.

#include <cstdint>
#include <memory>
#include <utility>

#include <cxxrtl/cxxrtl.h>

namespace cxxrtl {

template <size_t Bits> struct branchless_wire {
    value<Bits> curr;
    value<Bits> next;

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

// A design built on these two can be copied to a local variable, whose parts the compiler may then
// keep in registers.
struct copyable_module {
    virtual void reset() = 0;
    virtual bool eval(performer *) = 0;
    virtual bool commit() = 0;
};

template <size_t Bits> struct shared_memory {
    std::shared_ptr<memory<Bits>> cells;
    value<Bits> *data;
    bool written = false;

    explicit shared_memory(size_t depth)
        : cells(std::make_shared<memory<Bits>>(depth)), data(cells->data.get()) {}
    value<Bits> &operator[](size_t index) { return data[index]; }

    // CXXRTL queues a write on every clock, enabled or not.
    void update(size_t index, const value<Bits> &bits, const value<Bits> &mask, int priority = 0) {
        if (mask.is_zero()) return;
        queue(*cells, index, bits, mask, priority);
        written = true;
    }
    template <class Observer> bool commit(Observer &observer) {
        return std::exchange(written, false) && cells->commit(observer);
    }
    __attribute__((noinline, cold)) static void queue(memory<Bits> &cells, size_t index,
                                                      value<Bits> bits, value<Bits> mask,
                                                      int priority) {
        cells.update(index, bits, mask, priority);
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
