#include "parts.h"
#include "arrays.h"

enum { IN, OUT, PORTS };
constexpr int SIZE = 24, GATES = 4 * SIZE;
struct Plugin { RATE_AND_PORTS; Fixed<GATES, SIZE> w_hh; Fixed<GATES> w_ih, bias; Fixed<SIZE> head, h, c; };

static void init(Plugin *p) {
    p->w_hh = loaded<GATES, SIZE>(W_HH);
    p->w_ih = loaded<GATES>(W_IH), p->bias = loaded<GATES>(BIAS), p->head = loaded<SIZE>(HEAD);
}

static void run(Plugin *p, long n) {
    for (long t = 0; t < n; t++) {
        Fixed<GATES> gates = p->w_ih * p->port[IN][t] + p->bias;
        gates.noalias() += p->w_hh * p->h;
        auto gate = [&](int k) { return gates.segment<SIZE>(k * SIZE).array(); };
        p->c = gate(1).logistic() * p->c.array() + gate(0).logistic() * gate(2).tanh();
        p->h = gate(3).logistic() * p->c.array().tanh();
        p->port[OUT][t] = p->head.dot(p->h);
    }
}

#include "descriptor.h"
